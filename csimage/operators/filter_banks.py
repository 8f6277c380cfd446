"""Orthonormal filter banks, from PyWavelets."""

from functools import cache

import numpy as np

from csimage.errors import InputError

_FAMILIES = ("haar", "db", "sym", "coif")


@cache
def orthonormal_names() -> list[str]:
    """Every wavelet whose transform is orthonormal."""
    import pywt

    return [name for family in _FAMILIES for name in pywt.wavelist(family)]


def orthonormal_filters(name: str) -> np.ndarray:
    """The low-pass and high-pass synthesis filters, as two rows."""
    if name not in orthonormal_names():
        raise InputError(
            f"{name!r} is not an orthonormal wavelet: "
            "choose haar, db1 to db38, sym2 to sym20 or coif1 to coif17"
        )
    return _filters(name)


@cache
def _filters(name: str) -> np.ndarray:
    import pywt

    wavelet = pywt.Wavelet(name)
    filters = np.array([wavelet.rec_lo, wavelet.rec_hi])
    filters.flags.writeable = False
    return filters
