import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError, masks

POINTS = ("random", "uniform", "poisson", "spiral")
LINES = ("regular", "lines")


@pytest.mark.parametrize("kind", POINTS)
@given(st.integers(4, 70), st.integers(4, 70), st.floats(1, 12), st.integers(0, 99))
def test_point_masks_take_the_exact_count(kind, rows, columns, acceleration, seed):
    mask = masks.make(kind, (rows, columns), acceleration, seed=seed)
    assert mask.dtype == bool and mask.shape == (rows, columns)
    assert mask.sum() == round(rows * columns / acceleration)


@pytest.mark.parametrize("kind", LINES)
@given(st.integers(24, 300), st.floats(1, 8) | st.integers(1, 8), st.sampled_from([None, 3]))
def test_line_masks_take_the_nearest_count_of_whole_lines(kind, rows, acceleration, center):
    mask = masks.make(kind, (rows, 5), acceleration, center=center)
    assert (mask == mask[:, :1]).all()
    assert mask[:, 0].sum() == round(rows / acceleration)
    assert mask[rows // 2].all()


@pytest.mark.parametrize("kind", masks.KINDS)
def test_a_long_thin_plane(kind):
    assert masks.make(kind, (512, 80), 1).all()
    for acceleration in (4, 6):
        rate = 1 / masks.make(kind, (512, 80), acceleration).mean()
        assert rate == pytest.approx(acceleration, rel=0.03)


@pytest.mark.parametrize("kind", masks.KINDS)
@pytest.mark.parametrize("n", [64, 65])
def test_centre_block_is_full(kind, n):
    block = slice(n // 2 - 2, n // 2 + 3)
    assert masks.make(kind, (n, n), 8, center=5)[block, block].all()


@pytest.mark.parametrize("n", [64, 65])
def test_centre_block_lies_around_the_zero_frequency(n):
    rows, columns = np.nonzero(masks.uniform((n, n), n * n / 25, center=5))
    assert set(rows) == set(columns) == set(range(n // 2 - 2, n // 2 + 3))


@pytest.mark.parametrize("kind", [*POINTS, "lines"])
def test_seed_decides_the_pattern(kind):
    first, again, other = (masks.make(kind, (64, 48), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_regular_is_every_rth_line():
    assert np.flatnonzero(masks.regular((12, 2), 3)[:, 0]).tolist() == [0, 3, 6, 9]


def test_twenty_two_spokes_are_the_published_experiment():
    assert masks.radial((256, 256), spokes=22).sum() == 5481
    assert masks.radial((256, 256), 12).sum() == 5481


def test_poisson_points_keep_apart():
    def neighbours(mask):
        return (mask[:30, 1:] & mask[:30, :-1]).sum()

    assert neighbours(masks.poisson((128, 128), 8)) < neighbours(masks.random((128, 128), 8)) / 5


def test_side_lobes_tell_regular_from_random():
    regular = masks.regular((64, 64), 2)
    assert np.argwhere(masks.point_spread(regular) > 1e-9).tolist() == [[0, 32], [32, 32]]
    assert masks.peak_side_lobe(regular) == pytest.approx(1)
    assert masks.peak_side_lobe(masks.random((64, 64), 2)) < 0.1
    assert masks.peak_side_lobe(np.ones((8, 8), bool)) < 1e-12


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        (("random", (64, 64), 8), {"center": 40}, "smaller centre"),
        (("lines", (64, 64), 8), {"center": 9}, "smaller centre"),
        (("random", (64, 64), 0.5), {}, "at least 1"),
        (("lines", (8, 8), 100), {}, "lower the acceleration"),
        (("random", (4, 8, 8)), {}, "one k-space plane"),
        (("random", (8, 8)), {"seed": -1}, "seed"),
        (("zigzag", (8, 8)), {}, "choose from"),
    ],
)
def test_bad_requests_are_refused(arguments, keywords, cause):
    with pytest.raises(InputError, match=cause):
        masks.make(*arguments, **keywords)
