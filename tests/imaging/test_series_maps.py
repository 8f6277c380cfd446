"""Coil maps of a series: true ones from frames that differ, a second set only for a fold, or a warning."""

import numpy as np
import pytest

import csimage as cs
from csimage.imaging.advice import about_weak_centre
from csimage.imaging.simulation import coil_maps
from csimage.operators.fft import to_kspace

SIDE, FRAMES, COILS = 64, 6, 4
PLANE = (SIDE, SIDE)
MAPS = coil_maps(PLANE, COILS)


def cine():
    return cs.data.sample("heart")[:12:2, ::2, ::2]


def echoes():
    y, x = np.ogrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    return cine()[0] * np.exp(np.arange(FRAMES)[:, None, None] * (-0.1 + 1j * np.sin(3 * y + 2 * x**2)))


def interleaved(step=4):
    lines = (np.arange(SIDE) - np.arange(FRAMES)[:, None]) % step == 0
    return np.repeat(lines[..., None], SIDE, axis=2)


def lines():
    return cs.masks.make("lines", PLANE, 4, frames=FRAMES, center=4)


def simulated(frames, masks):
    return cs.simulate(frames, masks, axes="tyx", coils=COILS, noise=0.005)


def error(image, truth):
    return np.linalg.norm(abs(image) - abs(truth)) / np.linalg.norm(truth)


@pytest.mark.parametrize(("frames", "masks"), [(cine, interleaved), (echoes, lines)])
def test_frames_that_differ_give_one_set_of_nearly_true_maps(frames, masks):
    scan = simulated(frames(), masks())
    result = cs.reconstruct(scan)
    assert result.choices["map_sets"] == 1
    assert error(result.image, frames()) < 1.5 * error(cs.reconstruct(scan, maps=MAPS).image, frames())


@pytest.mark.parametrize("row", [SIDE, SIDE + 14], ids=["across the edge", "clear of it"])
def test_an_arm_that_folds_in_earns_a_second_set(row):
    wide = np.pad(cine(), [(0, 0), (0, SIDE // 2), (0, 0)])
    wide[:, np.hypot(*np.ogrid[-row : 96 - row, -32:32]) < 6] = 0.6
    images = coil_maps(wide.shape[1:], COILS)[:, None] * wide
    images[:, :, : SIDE // 2] += images[:, :, SIDE:]
    scan = cs.Scan.from_kspace(to_kspace(images[:, :, :SIDE]) * lines(), lines(), axes="ctyx")
    assert len(cs.estimate_maps(scan)) == 2


def test_an_object_cut_off_along_the_readout_keeps_one_set():
    frames = np.repeat(cine()[..., 16:48], 2, axis=2)
    assert len(cs.estimate_maps(simulated(frames, lines()))) == 1


def test_echoes_that_fill_the_field_of_view_get_better_maps_than_merging_gives():
    frames = np.repeat(echoes()[:, 16:48], 2, axis=1)
    scan = simulated(frames, lines())
    merged, _ = scan.acquisition.calibration(scan.by_coil)
    by_merging = cs.Scan.from_kspace(scan.kspace, scan.mask, axes="ctyx", calibration=merged)
    assert error(cs.reconstruct(scan).image, frames) < 0.95 * error(cs.reconstruct(by_merging).image, frames)


def test_several_coils_beat_one_where_the_object_reaches_the_edges():
    frames = np.repeat(cine()[:, 16:48], 2, axis=1)
    masks = cs.masks.make("lines", PLANE, 10, frames=FRAMES, center=4)
    one = cs.reconstruct(cs.simulate(frames, masks, axes="tyx", noise=0.005))
    assert error(cs.reconstruct(simulated(frames, masks), maps=MAPS).image, frames) < error(one.image, frames)


def test_a_real_series_stays_real_under_the_fitted_maps():
    result = cs.reconstruct(simulated(cine(), lines()), real=True)
    assert error(result.image, cine()) < 0.08


def test_interleaved_echoes_draw_a_warning_that_a_reference_scan_ends():
    scan = simulated(echoes(), interleaved(3))
    with pytest.warns(cs.ReconstructionWarning, match="share too little of the centre.*calibration"):
        guessed = cs.reconstruct(scan).image
    reference = np.zeros((COILS, *PLANE), np.complex64)
    reference[:, 20:44] = to_kspace(MAPS * cine()[0])[:, 20:44]
    known = cs.Scan.from_kspace(scan.kspace, scan.mask, axes="ctyx", calibration=reference)
    assert error(cs.reconstruct(known).image, echoes()) < error(guessed, echoes())


@pytest.mark.parametrize(("others", "warned"), [([5, 14, 22], False), (range(30), True)])
def test_a_few_lines_on_one_side_by_chance_are_not_a_half_echo(others, warned):
    masks = np.zeros((FRAMES, *PLANE), bool)
    masks[:, 30:34] = True
    for index, line in enumerate(others):
        masks[index % FRAMES, line] = True
    found = about_weak_centre(cs.simulate(cine(), masks, axes="tyx"), real=False, has_maps=False)
    assert any("stop at the echo" in each for each in found) == warned
