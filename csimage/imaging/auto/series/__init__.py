"""Priors that use what the frames of a series, or the planes of a volume, have in common."""

from csimage.imaging.auto.patch_prior import PatchPrior
from csimage.imaging.auto.prior import Prior, Setting


def series_prior(setting: Setting) -> Prior:
    """The prior for a "tyx", "zyx" or "tzyx" scan."""
    return PatchPrior(setting)
