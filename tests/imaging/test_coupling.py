from dataclasses import replace

import numpy as np
import pytest

import csimage as cs
from csimage.imaging import memory
from csimage.imaging.coupling import couple
from csimage.imaging.options import Options
from tests.support import centred_fft, noise

IMAGES = noise((3, 2, 12, 10))  # time, slice, y, x


def volume(**described):
    planes = IMAGES.reshape(6, 12, 10)
    return cs.Volume(
        read=lambda at: cs.Scan.from_image(planes[at]),
        stack={"time": 3, "slice": 2},
        plane=(12, 10),
        **described,
    )


@pytest.mark.parametrize(
    ("described", "options", "slices", "members"),
    [
        ({"time_axis": "time"}, {}, None, [[0, 2, 4], [1, 3, 5]]),
        ({"time_axis": "time"}, {"couple": False}, None, [0, 1, 2, 3, 4, 5]),
        ({"time_axis": "time"}, {"method": "tv"}, None, [0, 1, 2, 3, 4, 5]),
        ({"time_axis": "time"}, {"method": "tv", "couple": True}, [5, 1], [[1, 5]]),
        ({"time_axis": "time", "always_coupled": True}, {"method": "tv"}, None, [[0, 2, 4], [1, 3, 5]]),
        ({"time_axis": "time"}, {}, [0, 1, 2], [0, 1, 2]),
        ({"depth_axis": "slice"}, {}, None, [[0, 1], [2, 3], [4, 5]]),
        ({"time_axis": "time", "depth_axis": "slice"}, {}, None, [[[0, 1], [2, 3], [4, 5]]]),
        ({}, {}, None, [0, 1, 2, 3, 4, 5]),
    ],
)
def test_planes_are_joined_as_asked_and_come_back_in_their_order(described, options, slices, members):
    coupled = couple(volume(**described), Options(**options), slices)
    assert coupled.members.tolist() == members
    images = np.stack([cs.reconstruct(scan, method="l2").image for scan in coupled.volume])
    np.testing.assert_allclose(
        coupled.planes(images), IMAGES.reshape(6, 12, 10)[slices or slice(None)], atol=1e-9
    )


def test_joined_planes_are_series():
    series = cs.join_planes(volume(time_axis="time"), [1, 3, -1])
    assert len(series) == 1 and series[0].image_axes == "tyx"
    np.testing.assert_array_equal(series[0].reference, IMAGES[:, 1])


def test_each_planes_maps_follow_it_into_a_volume():
    maps = np.exp(1j * np.arange(6.0)).reshape(6, 1, 1, 1) * np.ones((12, 10))
    found = cs.reconstruct(volume(depth_axis="slice"), maps=maps, method="tv", lam=1e-6, couple=True)
    np.testing.assert_allclose(found.image, IMAGES.reshape(6, 12, 10) / maps[:, 0], atol=1e-2)


@pytest.mark.parametrize("axes", ["tyx", "yxt", "xtcy", "czyx", "zxy", "tczyx", "sytx", "syx", "xcsy"])
def test_the_mask_and_the_image_follow_the_order_of_the_axes(axes):
    ours = [letter for letter in "sctzyx" if letter in axes]
    image = noise([{"s": 2, "c": 1, "t": 3, "z": 4, "y": 6, "x": 5}[letter] for letter in ours])
    kspace, mask = centred_fft(image, 2 + ("z" in axes)), abs(noise(image.shape, 1)) > 0.4
    mask[..., 3, 2] = True
    expected = centred_fft((kspace * mask).conj(), 2 + ("z" in axes)).conj()

    def theirs(array, letters):
        return np.einsum(f"{''.join(ours)}->{letters}", array)

    plain = axes.replace("c", "")
    found = cs.reconstruct(theirs(kspace, axes), theirs(mask, plain), axes=axes, method="l2")
    np.testing.assert_allclose(found.image, theirs(expected, plain), atol=1e-9)


@pytest.mark.parametrize(("axes", "shape"), [("tyx", (6, 5)), ("tyx", (3, 6, 1)), ("yxt", (6, 5))])
def test_a_mask_broadcasts_over_a_series(axes, shape):
    kspace = noise((3, 6, 5) if axes == "tyx" else (6, 5, 3))
    assert cs.Scan.from_kspace(kspace, np.ones(shape, bool), axes=axes).mask.shape == (3, 6, 5)


def test_what_cannot_fit_is_refused_at_once_or_solved_apart(monkeypatch):
    series = replace(volume(time_axis="time"), read=None, stack={"time": 4000}, plane=(256, 256), coils=32)
    monkeypatch.setattr(memory, "machine_bytes", lambda: 16e9)
    with pytest.raises(cs.InputError, match=r"4000×256×256.* GB.*at most \d+ of the 4000.*--no-couple"):
        cs.reconstruct(series, couple=True)
    assert not couple(series, Options()).is_joined


def test_a_lone_series_reports_its_iterations_and_can_be_cancelled():
    scan = cs.simulate(abs(IMAGES[:, 0]), cs.masks.make("random", (12, 10), 2, frames=3), axes="tyx")
    seen = []
    result = cs.reconstruct(
        scan, callback=lambda progress: seen.append(progress.image.shape) or len(seen) == 2
    )
    assert seen == [(3, 12, 10)] * 2 and result.stop_reason == "cancelled"
