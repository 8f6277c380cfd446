"""The fused passes through the coils, against the forward model written out in NumPy."""

import numpy as np
import pytest

import csimage as cs
from csimage.operators.fft import to_image, to_kspace


def noise(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def assert_close(found, expected, tolerance):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def masked_problem(rng, axes, shape, drawn, coils, sets=1):
    """`drawn` is the shape at which the mask is drawn; it is constant along the rest."""
    mask = np.broadcast_to(rng.random(drawn) < 0.4, shape).copy()
    kspace = noise(rng, (coils, *shape)) * mask
    maps = noise(rng, (sets, coils, *shape[axes.startswith("t") :]))
    scan = cs.Scan.from_kspace(kspace, mask, axes=f"c{axes}")
    return scan, maps, scan.acquisition.data_term(maps, kspace), noise(rng, (sets, *shape))


@pytest.mark.parametrize(("coils", "sets"), [(1, 1), (3, 1), (3, 2), (4, 3)])
@pytest.mark.parametrize(
    ("axes", "shape", "drawn"),
    [
        ("yx", (32, 64), (32, 64)),
        ("yx", (21, 46), (21, 46)),
        ("yx", (30, 27), (30, 1)),
        ("yx", (27, 35), (1, 35)),
        ("yx", (257, 9), (257, 1)),
        ("tyx", (3, 20, 18), (3, 20, 1)),
        ("tyx", (12, 3, 16), (12, 3, 1)),  # with frames that are empty, and full
        ("zyx", (10, 12, 9), (10, 12, 1)),
        ("zyx", (10, 12, 9), (1, 12, 1)),
        ("zyx", (10, 12, 64), (10, 1, 64)),
        ("zyx", (6, 7, 64), (6, 7, 64)),
    ],
)
def test_the_gradient_and_the_misfit_on_a_mask(axes, shape, drawn, coils, sets):
    scan, maps, data, x = masked_problem(np.random.default_rng(0), axes, shape, drawn, coils, sets)
    spatial = tuple(range(2 - maps.ndim, 0))
    maps = (maps[:, :, None] if axes.startswith("t") else maps).astype(complex)

    def adjoint(kspace):
        return (maps.conj() * to_image(kspace, spatial)).sum(axis=1)

    predicted = scan.mask * to_kspace((maps * x[:, None]).sum(axis=0), spatial)
    misfit = scan.by_coil / data.scale - predicted
    descent, spread = data.descent(x)
    assert_close(data.normal(x), adjoint(predicted), 1e-6)
    assert_close(descent, adjoint(misfit), 1e-6)
    assert spread == pytest.approx(np.linalg.norm(misfit) / np.sqrt(coils * scan.mask.sum()), rel=1e-5)


@pytest.mark.parametrize(
    "sampling", [{"mask": cs.masks.random((24, 24))}, {"trajectory": cs.trajectories.radial((24, 24), 9)}]
)
def test_other_maps_give_the_gradient_of_a_data_term_made_for_them(sampling):
    rng = np.random.default_rng(0)
    scan = cs.simulate(noise(rng, (24, 24)), coils=3, **sampling)
    first, second, x = noise(rng, (1, 3, 24, 24)), 3 * noise(rng, (1, 3, 24, 24)), noise(rng, (1, 24, 24))
    old, fresh = (scan.acquisition.data_term(maps, scan.by_coil) for maps in (first, second))
    before, old_step = old.descent(x)[0], old.step_size
    changed, ratio = old.with_maps(second), old.scale / fresh.scale
    assert_close(ratio * changed.descent(x)[0], fresh.descent(ratio * x)[0], 1e-4)
    assert changed.step_size == pytest.approx(fresh.step_size) != old_step
    assert_close(old.descent(x)[0], before, 0)


@pytest.mark.parametrize("shape", [(32, 32), (15, 22), (6, 8, 7)])
def test_the_normal_operator_off_the_grid(shape):
    rng = np.random.default_rng(1)
    points, maps, x = (
        (rng.random((300, len(shape))) - 0.5) * shape,
        noise(rng, (3, *shape)),
        noise(rng, shape),
    )
    pixels = (np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2) / shape
    matrix = np.exp(-2j * np.pi * points @ pixels.T) / np.sqrt(x.size)
    acquisition = cs.Scan.from_samples(noise(rng, (3, 300)), points, shape).acquisition
    samples = acquisition.density_weights * ((maps * x).reshape(3, -1) @ matrix.T)
    expected = (maps.conj() * (samples @ matrix.conj()).reshape(maps.shape)).sum(axis=0)
    assert_close(acquisition.operator(maps[None]).weighted_normal(x[None])[0], expected, 2e-4)


@pytest.mark.parametrize("drawn", [(128, 128), (128, 1)])
def test_neither_the_threads_nor_an_earlier_image_change_a_bit(drawn, monkeypatch):
    *_, data, x = masked_problem(np.random.default_rng(2), "yx", (128, 128), drawn, 9)
    found = []
    for threads in ("1", "2", "3"):
        monkeypatch.setenv("CSIMAGE_THREADS", threads)
        found.append(data.descent(x))
        data.descent(x * np.float32("nan"))
    assert all(np.array_equal(found[0][0], descent) and found[0][1] == misfit for descent, misfit in found)
