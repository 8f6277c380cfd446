"""Sample images: computed, or taken from packages that are installed anyway."""

import gzip
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from csimage import checks

SAMPLES = ("brain", "phantom", "camera")

# Toft's higher-contrast version of Shepp and Logan's head:
# added intensity in tenths, half-axes, centre, and rotation in degrees.
_ELLIPSES = (
    (10, 0.69, 0.92, 0.0, 0.0, 0),
    (-8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-2, 0.11, 0.31, 0.22, 0.0, -18),
    (-2, 0.16, 0.41, -0.22, 0.0, 18),
    (1, 0.21, 0.25, 0.0, 0.35, 0),
    (1, 0.046, 0.046, 0.0, 0.1, 0),
    (1, 0.046, 0.046, 0.0, -0.1, 0),
    (1, 0.046, 0.023, -0.08, -0.605, 0),
    (1, 0.023, 0.023, 0.0, -0.606, 0),
    (1, 0.023, 0.046, 0.06, -0.605, 0),
)


def sample(name: str) -> np.ndarray:
    """A sample image in double precision, with a peak of 1.

    `brain` is a real 256×256 MRI slice of a head, from matplotlib's sample data; `phantom` the modified
    Shepp–Logan phantom at 256×256; `camera` scikit-image's 512×512 photograph.
    """
    make = {"brain": _brain, "phantom": _phantom, "camera": _camera}[checks.choice("sample", name, SAMPLES)]
    image = make().astype(np.float64)
    return image / image.max()


def _brain() -> np.ndarray:
    # Importing matplotlib takes far longer than finding its folder.
    package = find_spec("matplotlib")
    assert package is not None and package.origin is not None
    packed = Path(package.origin).parent / "mpl-data" / "sample_data" / "s1045.ima.gz"
    return np.frombuffer(gzip.decompress(packed.read_bytes()), ">u2").reshape(256, 256)


def _phantom() -> np.ndarray:
    steps = (np.arange(256) - 127.5) / 127.5
    points = steps + 1j * steps[::-1, None]
    tenths = np.zeros(points.shape, int)
    for intensity, half_width, half_height, x, y, degrees in _ELLIPSES:
        turned = (points - complex(x, y)) * np.exp(-1j * np.radians(degrees))
        tenths[(turned.real / half_width) ** 2 + (turned.imag / half_height) ** 2 <= 1] += intensity
    return tenths


def _camera() -> np.ndarray:
    from skimage.data import camera

    return camera()
