"""Compressed-sensing reconstruction for images and MRI.

Names load on first use, so that `import csimage` and `csimage --help` pay for nothing they do not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from csimage.errors import InputError, ReconstructionWarning

if TYPE_CHECKING:
    from csimage import data, engine, masks, operators, reduction, sparse, trajectories
    from csimage.data import load, save
    from csimage.imaging.coils.array import estimate_maps
    from csimage.imaging.coupling import join_planes
    from csimage.imaging.metrics import score
    from csimage.imaging.reconstruction import reconstruct
    from csimage.imaging.result import Progress, Result
    from csimage.imaging.scan import Scan
    from csimage.imaging.simulation import simulate
    from csimage.imaging.uncertainty import ErrorEstimate, estimate_error
    from csimage.imaging.volume import Volume

__version__ = "0.1.0"

__all__ = [
    "ErrorEstimate",
    "InputError",
    "Progress",
    "ReconstructionWarning",
    "Result",
    "Scan",
    "Volume",
    "data",
    "engine",
    "estimate_error",
    "estimate_maps",
    "join_planes",
    "load",
    "masks",
    "operators",
    "reconstruct",
    "reduction",
    "save",
    "score",
    "simulate",
    "sparse",
    "trajectories",
]

_HOMES = {
    "ErrorEstimate": "imaging.uncertainty",
    "Progress": "imaging.result",
    "Result": "imaging.result",
    "Scan": "imaging.scan",
    "Volume": "imaging.volume",
    "estimate_error": "imaging.uncertainty",
    "estimate_maps": "imaging.coils.array",
    "join_planes": "imaging.coupling",
    "load": "data",
    "reconstruct": "imaging.reconstruction",
    "save": "data",
    "score": "imaging.metrics",
    "simulate": "imaging.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"csimage.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"csimage.{name}")
    raise AttributeError(f"module 'csimage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
