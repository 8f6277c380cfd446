from pathlib import Path

import numpy as np
import pytest
from PIL import Image


def results(csimage, line):
    record = csimage(f"lab {line} --json").json
    assert record["figure"] == f"{line.split()[0]}.png"
    assert np.asarray(Image.open(record["figure"])).std() > 10
    return record["results"]


def test_the_phase_transition_follows_the_curve(csimage):
    found = results(csimage, "phase-transition --trials 1")
    assert abs(np.subtract(found["measured"], found["donoho_tanner"])).mean() < 0.1


def test_certificates_match_what_basis_pursuit_does(csimage):
    cases = results(csimage, "certificate")["cases"]
    assert [case["recovered"] for case in cases] == [case["optimal_peak"] < 1 for case in cases] == [1, 1, 0]
    assert [case["least_squares_peak"] < 1 for case in cases] == [1, 0, 0]


def test_random_samples_succeed_where_as_many_regular_ones_alias(csimage):
    errors = results(csimage, "sampling")["relative_error"]
    assert max(errors["nyquist"], errors["compressive"]) < 1e-9
    assert errors["aliased"] > 0.5


def test_distortion_falls_as_the_root_of_the_dimension(csimage):
    found = results(csimage, "projection --trials 1")
    power = np.polyfit(np.log(found["dimensions"]), np.log(found["distortion"]["gaussian"]), 1)[0]
    assert power == pytest.approx(-0.5, abs=0.1)


def test_pca_and_sensing_each_win_on_their_own_data(csimage):
    found = results(csimage, "pca-vs-cs --trials 2")
    at, errors = found["numbers_kept"].index(40), found["relative_error"]
    assert errors["subspace"]["pca"][at] < 1e-9 < 0.3 < errors["subspace"]["compressed_sensing"][at]
    assert errors["sparse"]["compressed_sensing"][at] < 1e-9 < 0.3 < errors["sparse"]["pca"][at]


def test_the_guarantee_for_a_users_matrix(csimage):
    np.savetxt(
        "A.csv", [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1]], delimiter=","
    )  # null vector (1, 1, 1, −1)
    found = results(csimage, "guarantee --matrix A.csv --sparsity 1")
    assert found["verdict"] == "proven"
    assert found["conditions"][-1]["value"] == pytest.approx({"lower": 0.25, "upper": 0.25})
    assert results(csimage, "guarantee --matrix A.csv --support 0,3 --force")["verdict"] == "disproven"


def test_the_error_bound_lies_over_the_error(csimage):
    found = results(csimage, "error-bound --trials 1")
    for panel in ("noise", "tail"):
        ratios = np.divide(found[panel]["bound"], found[panel]["error"])
        assert 1 < ratios.min() <= ratios.max() < 300


def test_measured_counts_lie_between_the_lower_limit_and_the_theorems(csimage):
    found = results(csimage, "measurements --trials 1")
    theory, measured = found["theory"], found["measured"]
    assert np.all(np.less(measured["omp"], theory["OMP"]))
    assert np.allclose(measured["basis_pursuit"], theory["experiment"], rtol=0.3, atol=8)


def test_reweighting_moves_the_transition(csimage):
    plain, *reweighted = results(csimage, "reweighting --trials 2")["transition"]
    assert min(reweighted) > plain


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "phase-transition, certificate"),
        ("phase", "phase-transition, certificate"),
        ("projection --trials 0", "at least 1"),
        ("certificate --trials 3", "leave out --trials"),
        ("certificate --sparsity 3", "run guarantee"),
        ("guarantee --support 3,99", "from 0 to 19"),
        ("guarantee --support 3 --sparsity 1", "sparsity or support"),
        ("guarantee --matrix absent.npy", "absent.npy"),
        ("sampling", "--force"),
    ],
)
def test_bad_input_is_explained(csimage, line, message):
    Path("sampling.png").touch()
    assert message in csimage(f"lab {line}").complaint
