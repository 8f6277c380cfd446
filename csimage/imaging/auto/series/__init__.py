"""Priors that use what the frames of a series, or the planes of a volume, have in common."""

from csimage.imaging.auto.patch_prior import PatchPrior
from csimage.imaging.auto.prior import Prior, Setting
from csimage.imaging.auto.series.joint_prior import SeriesPrior, VolumePrior
from csimage.imaging.auto.series.likeness import are_related, compare_frames, compare_planes


def series_prior(setting: Setting) -> Prior:
    """The prior for a "tyx", "zyx" or "tzyx" scan: each plane alone if they have nothing in common."""
    acquisition, shape = setting.acquisition, setting.acquisition.frame_shape
    if acquisition.frames > 1:
        comparisons = compare_frames(setting.data)
        if not acquisition.frame_counts.all() or are_related(setting.data.start[0], comparisons):
            return SeriesPrior(setting, comparisons)
    elif len(shape) == 3 and shape[0] > 1:
        volume = setting.data.start[0].reshape(shape)
        comparisons = compare_planes(volume)
        if are_related(volume, comparisons):
            return VolumePrior(setting, comparisons)
    return PatchPrior(setting)
