"""Built-in samples, and the reading and writing of files. File libraries load only when a file needs them."""

from csimage.data.companions import load_maps, load_mask
from csimage.data.opening import load, open_volume
from csimage.data.samples import SAMPLES, sample
from csimage.data.writing import WRITABLE_SUFFIXES, save

__all__ = [
    "SAMPLES",
    "WRITABLE_SUFFIXES",
    "load",
    "load_maps",
    "load_mask",
    "open_volume",
    "sample",
    "save",
]
