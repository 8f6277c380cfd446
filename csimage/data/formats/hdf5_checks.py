from csimage.data.formats.hdf5_file import check_stored

__all__ = ["check_stored"]
