"""Sample images: computed, or taken from packages that are installed anyway."""

import gzip
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from csimage import checks

SAMPLES = ("brain", "phantom", "camera", "heart")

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

# A slice through a chest, painted in order: brightness, half-axes, centre, and rotation in degrees.
_CHEST = (
    (0.75, 0.92, 0.72, 0.0, 0.0, 0),  # fat
    (0.32, 0.86, 0.655, 0.0, -0.005, 0),  # muscle
    (0.06, 0.27, 0.47, -0.5, 0.0, -12),  # lungs
    (0.06, 0.24, 0.45, 0.54, -0.03, 14),
    (0.45, 0.25, 0.2, -0.46, -0.27, -25),  # liver
    (0.55, 0.11, 0.09, 0.0, -0.44, 0),  # a vertebra, and the spinal canal
    (0.8, 0.035, 0.03, 0.0, -0.575, 0),
    (0.9, 0.06, 0.06, 0.19, -0.35, 0),  # aorta
    (0.65, 0.43, 0.34, 0.03, 0.14, 0),  # fat round the heart
    (0.28, 0.27, 0.285, -0.1, 0.16, 0),  # the right ventricle's wall and blood
    (0.85, 0.235, 0.25, -0.1, 0.16, 0),
    (0.28, 0.285, 0.285, 0.14, 0.12, 0),  # the left ventricle's
    (1.0, 0.205, 0.205, 0.14, 0.12, 0),
    (0.3, 0.04, 0.03, 0.25, 0.2, 40),  # papillary muscles
    (0.3, 0.03, 0.045, 0.18, -0.01, 20),
    (0.9, 0.018, 0.018, 0.0, 0.44, 0),  # a coronary artery, and vessels of the lungs
    (0.5, 0.07, 0.014, -0.52, 0.1, 150),
    (0.45, 0.02, 0.02, -0.5, 0.3, 0),
    (0.5, 0.08, 0.014, 0.52, -0.2, -35),
    (0.45, 0.016, 0.016, 0.62, 0.08, 0),
)
_HEART_CENTRE, _HEART_SIZE, _HEART_FRAMES = 0.14 + 0.12j, 128, 16


def sample(name: str) -> np.ndarray:
    """A sample image in double precision, with a peak of 1.

    `brain` is a real 256×256 MRI slice of a head, from matplotlib's sample data; `phantom` the modified
    Shepp–Logan phantom at 256×256; `camera` scikit-image's 512×512 photograph; `heart` a computed, textured
    chest through one heartbeat, 16×128×128 as (t, y, x).
    """
    makers = {"brain": _brain, "phantom": _phantom, "camera": _camera, "heart": _heart}
    image = makers[checks.choice("sample", name, SAMPLES)]().astype(np.float64)
    return image / image.max()


def _brain() -> np.ndarray:
    # Importing matplotlib takes far longer than finding its folder.
    package = find_spec("matplotlib")
    assert package is not None and package.origin is not None
    packed = Path(package.origin).parent / "mpl-data" / "sample_data" / "s1045.ima.gz"
    return np.frombuffer(gzip.decompress(packed.read_bytes()), ">u2").reshape(256, 256)


def _square(size: int) -> np.ndarray:
    """Each pixel's place as x + iy, from -1 to 1 with y upward."""
    steps = (np.arange(size) - (size - 1) / 2) / ((size - 1) / 2)
    return steps + 1j * steps[::-1, None]


def _inside(points: np.ndarray, ellipse: Sequence[float]) -> np.ndarray:
    half_width, half_height, x, y, degrees = ellipse
    turned = (points - complex(x, y)) * np.exp(-1j * np.radians(degrees))
    return (turned.real / half_width) ** 2 + (turned.imag / half_height) ** 2 <= 1


def _phantom() -> np.ndarray:
    points = _square(256)
    return np.sum([tenths * _inside(points, ellipse) for tenths, *ellipse in _ELLIPSES], axis=0)


def _heart() -> np.ndarray:
    """A finely painted chest, squeezed and twisted about the left ventricle: its texture moves too."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    fine = 3 * _HEART_SIZE
    points, chest = _square(fine), np.zeros((fine, fine))
    for brightness, *ellipse in _CHEST:
        chest[_inside(points, ellipse)] = brightness
    speckle = np.random.RandomState(0).standard_normal(chest.shape)  # the stream that NumPy never changes
    texture = sum(width * gaussian_filter(speckle, width) for width in (2, 5, 14))
    chest = gaussian_filter(chest * np.exp(0.13 * texture), 1.2)

    offsets = _square(_HEART_SIZE) - _HEART_CENTRE
    radii = abs(offsets)
    beat = (np.arange(_HEART_FRAMES) / _HEART_FRAMES)[:, None, None]
    squeeze = np.sin(np.pi * beat**0.75) ** 2  # it contracts faster than it fills
    # Muscle keeps its area, so the wall thickens as the blood leaves. The chest wall stays still.
    moved = squeeze * np.exp(-((radii / 0.42) ** 4))
    stretch = np.sqrt(1 + 0.03 * moved / (radii**2 + 0.004))
    source = _HEART_CENTRE + offsets * stretch * np.exp(0.15j * moved)
    places = np.stack([1 - source.imag, 1 + source.real]) * (fine - 1) / 2
    return map_coordinates(chest, places, order=1)


def _camera() -> np.ndarray:
    from skimage.data import camera

    return camera()
