"""Priors that use what the frames of a series, or the planes of a volume, have in common."""

from csimage.imaging.auto.patch_prior import PatchPrior
from csimage.imaging.auto.prior import Prior, Setting
from csimage.imaging.auto.series.joint_prior import SeriesPrior, VolumePrior


def series_prior(setting: Setting) -> Prior:
    """The prior for a "tyx", "zyx" or "tzyx" scan."""
    acquisition = setting.acquisition
    if acquisition.frames > 1:
        return SeriesPrior(setting)
    if len(acquisition.frame_shape) == 3 and acquisition.frame_shape[0] > 1:
        return VolumePrior(setting)
    return PatchPrior(setting)
