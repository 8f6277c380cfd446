import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from csimage import InputError, Scan, Volume, masks
from csimage.imaging.coupling import maps_at
from csimage.imaging.options import Options
from csimage.imaging.pipeline import reconstruct_scan
from csimage.imaging.stack import merge, reconstruct_volume
from tests.support import centred_fft, noise

L2 = Options(method="l2")


def volume_of(count, shape=(32, 24), damage=lambda index, kspace: kspace):
    mask = masks.random(shape, 2)

    def read(index):
        return Scan.from_kspace(damage(index, centred_fft(noise(shape, index)) * mask))

    return Volume(read=read, stack={"slice": count}, plane=shape)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_volume_is_its_slices_in_the_order_asked(monkeypatch, threads):
    monkeypatch.setenv("CSIMAGE_THREADS", threads)
    volume, options, order = volume_of(5), Options(method="l1", tol=0.02), [4, 0, 2, 1]
    whole = reconstruct_volume(volume, options, slices=order)
    parts = [reconstruct_scan(volume[index], options) for index in order]
    np.testing.assert_array_equal(whole.image, [part.image for part in parts])
    assert whole.objective == pytest.approx(sum(part.objective for part in parts))
    assert whole.gap == max(part.gap for part in parts)
    assert whole.converged


def test_a_callback_counts_slices_and_can_cancel(monkeypatch):
    monkeypatch.setenv("CSIMAGE_THREADS", "1")
    seen = []

    def callback(progress):
        seen.append((progress.iteration, progress.total))
        return progress.iteration == 2

    result = reconstruct_volume(volume_of(4), L2, callback=callback)
    assert seen == [(1, 4), (2, 4)]
    assert (result.stop_reason, result.converged) == ("cancelled", False)
    assert [plane.any() for plane in result.image] == [True, True, False, False]


@pytest.mark.parametrize("spoil", [lambda kspace: kspace * np.nan, lambda kspace: kspace[:16]])
def test_a_bad_slice_is_named(monkeypatch, spoil):
    monkeypatch.setenv("CSIMAGE_THREADS", "1")
    volume = volume_of(4, damage=lambda index, kspace: spoil(kspace) if index == 2 else kspace)
    with pytest.raises(InputError, match=r"^slice 2: "):
        reconstruct_volume(volume, L2)


def test_like_remarks_are_made_once():
    plain = reconstruct_scan(volume_of(1)[0], L2)
    results = {index: replace(plain, notes=("on all",), warnings=(f"gap 0.{index}",)) for index in (3, 5, 7)}
    whole = merge(results, plain.image)
    assert whole.notes == ("on all",)
    assert whole.warnings == ("slice 3 (and 2 more like it): gap 0.3",)


def test_maps_are_shared_unless_each_slice_has_its_own():
    maps = noise((3, 4, 8, 8))
    np.testing.assert_array_equal(maps_at(maps, 1, 3), maps[1])
    assert maps_at(maps, 1, 5) is maps
    assert maps_at(maps[0], 1, 4).shape == (4, 8, 8)
    assert maps_at(None, 1, 3) is None


def test_memory_grows_with_the_output_alone(monkeypatch):
    monkeypatch.setenv("CSIMAGE_THREADS", "1")

    def spare_bytes(count):
        tracemalloc.start()
        try:
            image = reconstruct_volume(volume_of(count, (128, 128)), L2).image
            return tracemalloc.get_traced_memory()[1] - image.nbytes
        finally:
            tracemalloc.stop()

    assert spare_bytes(4) + 128 * 128 * 8 > spare_bytes(40)
