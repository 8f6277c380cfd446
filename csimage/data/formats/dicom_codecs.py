"""A pydicom plug-in for the JPEG variants that Pillow lacks: lossless, 12-bit, JPEG-LS and HTJ2K.

Archives often store MRI as lossless JPEG. imagecodecs decodes all of these under a BSD licence.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

from csimage.data.faults import DamageError, printable
from csimage.errors import InputError

_DECODERS = {
    uid.JPEGExtended12Bit: "jpeg8_decode",
    uid.JPEGLossless: "jpeg8_decode",
    uid.JPEGLosslessSV1: "jpeg8_decode",
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
    uid.HTJ2KLossless: "jpeg2k_decode",
    uid.HTJ2KLosslessRPCL: "jpeg2k_decode",
    uid.HTJ2K: "jpeg2k_decode",
}
# pydicom asks every plug-in for this name and for `is_available`.
DECODER_DEPENDENCIES = dict.fromkeys(_DECODERS, ("imagecodecs",))


def is_available(syntax: str) -> bool:
    return syntax in _DECODERS


def check_decodable(syntax: uid.UID) -> None:
    """Refuse a transfer syntax that nothing installed can decode, such as video."""
    with suppress(NotImplementedError):
        decoder = get_decoder(syntax)
        if syntax in _DECODERS:
            with suppress(ValueError):  # it has been added before
                decoder.add_plugin("csimage", (__name__, "decode"))
        if decoder.is_available:
            return
    raise InputError(f"its compression ({printable(syntax.name, 60)}) cannot be read: export it uncompressed")


def decode(source: bytes, runner: Any) -> bytes:
    """One frame, in the container size that the data set gives."""
    import imagecodecs

    name = _DECODERS[runner.transfer_syntax]
    options: dict[str, Any] = {}
    if name == "jpeg8_decode":
        # libjpeg fills a short stream with grey rather than fail.
        if b"\xff\xd9" not in source[-16:]:
            raise DamageError("the JPEG stream has no end")
        if runner.samples_per_pixel == 3:
            # pydicom converts colours itself, by what the data set says.
            options = {"colorspace": "RGB", "outcolorspace": "RGB"}
    # A buffer of the frame's size stops a stream that claims more.
    width = runner.bits_allocated // 8
    room = bytearray(runner.rows * runner.columns * runner.samples_per_pixel * width)
    values = getattr(imagecodecs, name)(source, out=room, **options)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", int(values.shape[-1] != runner.samples_per_pixel))
    return np.ascontiguousarray(values, f"<{values.dtype.kind}{width}").tobytes()
