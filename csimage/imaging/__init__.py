"""From a scan to an image. The public names of this layer are exported by `csimage` itself."""
