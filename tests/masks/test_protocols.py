"""Trajectories, and masks as scanners and series have them."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from csimage import InputError, masks, trajectories


def angles(spokes):
    return np.degrees(np.arctan2(*-np.moveaxis(spokes[..., 0, :], -1, 0)))


def test_spokes_turn_by_the_golden_angle_through_the_frames_or_evenly():
    golden = trajectories.radial((32, 32), 5, frames=3)
    assert golden.shape == (3, 5, 64, 2)
    np.testing.assert_allclose(np.diff(angles(golden).ravel()) % 360, 111.246, atol=1e-3)
    np.testing.assert_allclose(
        angles(trajectories.radial((32, 32), 6, golden=False)), np.arange(6) * 30, atol=1e-9
    )
    assert not golden[:, :, 32].any()


@pytest.mark.parametrize("kind", trajectories.KINDS)
@pytest.mark.parametrize("shape", [(64, 64), (49, 80)])
def test_a_full_trajectory_leaves_no_hole_and_stays_in_k_space(kind, shape):
    points = trajectories.make(kind, shape).reshape(-1, 2)
    assert (abs(points) <= np.array(shape) / 2).all()
    probes = np.random.default_rng(0).uniform(-0.5, 0.5, (2000, 2))
    assert KDTree(points).query(probes[np.linalg.norm(probes, axis=1) < 0.48] * shape)[0].max() < 0.9


def test_a_sparse_spiral_still_fills_its_middle():
    points = trajectories.spiral((128, 128), 6).reshape(-1, 2)
    assert KDTree(points).query(np.random.default_rng(0).uniform(-7, 7, (500, 2)))[0].max() < 0.6
    assert len(points) < trajectories.spiral((128, 128)).size / 2 / 3


@pytest.mark.parametrize("kind", masks.KINDS)
def test_each_frame_has_its_own_pattern_at_the_rate(kind):
    series = masks.make(kind, (48, 40), 4, frames=4, seed=3)
    assert len({frame.tobytes() for frame in series}) == 4
    np.testing.assert_allclose(series.mean(axis=(1, 2)), 0.25, rtol=0.12)


def test_regular_frames_interleave():
    assert (masks.make("regular", (48, 8), 4, frames=4).sum(axis=0) == 1).all()


@pytest.mark.parametrize("readout", "xy")
def test_a_scanners_protocol(readout):
    shape = (64, 10) if readout == "x" else (10, 64)
    mask = masks.make("regular", shape, 3, calibration_lines=8, partial_fourier=6 / 8, readout=readout)
    lines = mask if readout == "x" else mask.T
    assert (lines == lines[:, :1]).all()
    assert set(np.flatnonzero(lines[:, 0])) == {*range(17, 64, 3), *range(28, 36)}


@pytest.mark.parametrize(
    "call",
    [
        lambda: masks.make("lines", (16, 16), partial_fourier=0.3),
        lambda: trajectories.radial((16, 16), 0),
        lambda: trajectories.radial((16, 16), 10**9),
        lambda: trajectories.spiral((4, 16, 16)),
        lambda: trajectories.make("rosette", (16, 16)),
    ],
)
def test_bad_requests_are_refused(call):
    with pytest.raises(InputError):
        call()
