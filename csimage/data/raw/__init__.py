"""From a scanner's readouts to scans."""
