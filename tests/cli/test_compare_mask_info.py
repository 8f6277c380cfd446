import csv
from pathlib import Path

import numpy as np
import pytest

import csimage as cs
from tests.support import centred_fft


def test_compare_sets_regular_against_random(csimage, head):
    results = csimage("compare head.npy --accel 2 -o table.csv --figure all.png --json").json["results"]
    psnr = {(row["mask"], row["method"]): row["psnr"] for row in results}
    assert list(psnr) == [(mask, method) for mask in ("regular", "random") for method in ("l2", "l1", "tv")]
    assert psnr["random", "l1"] > psnr["regular", "l1"] + 6
    with Path("table.csv").open(encoding="utf-8-sig") as table:
        assert [float(row["psnr"]) for row in csv.DictReader(table)] == pytest.approx(list(psnr.values()))
    assert Path("all.png").read_bytes().startswith(b"\x89PNG")


def test_each_cell_of_compare_can_be_repeated_alone(csimage, head):
    line = "compare head.npy --mask lines,radial --method auto,tv --lambda 0.01 --strength 2 --json"
    run = csimage(line)
    assert (len(run.json["results"]), run.err) == (4, "")
    for row in run.json["results"]:
        assert csimage("", *row["arguments"], "--json").json["psnr"] == pytest.approx(row["psnr"])


def test_compare_takes_undersampled_kspace_as_acquired(csimage, head):
    np.save("k.npy", centred_fft(head) * cs.masks.random(head.shape, 3))
    run = csimage("compare k.npy --method l2,l1 --figure all.svg")
    assert [line.split()[1] for line in run.out.splitlines() if line.startswith("acquired")] == ["l2", "l1"]
    assert "PSNR" not in run.out


def test_compare_works_on_one_slice(csimage, volume):
    line = "compare volume.npz --axes syx --domain image --method l2 --json"
    assert csimage(line).json["slice"] == 2
    assert "one slice" in csimage(f"{line} --slice 0:2").complaint
    assert "l1+tv" in csimage(f"{line} --method l7").complaint


@pytest.mark.parametrize("kind", cs.masks.KINDS)
def test_mask_writes_the_pattern_that_it_describes(csimage, kind):
    record = csimage(f"mask {kind} --shape 48x40 --accel 3 --seed 2 --center 4 -o m.npy --json").json
    mask = np.load("m.npy")
    np.testing.assert_array_equal(mask, cs.masks.make(kind, (48, 40), 3, seed=2, center=4))
    assert (record["samples"], record["acceleration"]) == (mask.sum(), pytest.approx(1 / mask.mean()))
    assert csimage("mask m.npy --json").json["peak_side_lobe"] == record["peak_side_lobe"]


def test_mask_explains_coherent_aliasing(csimage):
    assert "1.000 (coherent" in csimage("mask regular --accel 2 --figure m.png").out
    assert "(incoherent" in csimage("mask random").out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--shape 0x5", "256x192"),
        ("--shape 99999x99999", "99999"),
        ("--shape 8 --center 8", "smaller"),
        ("--accel 0", "--accel"),
    ],
)
def test_mask_refuses_what_it_cannot_make(csimage, flags, cause):
    assert cause in csimage(f"mask {flags} -o m.npy").complaint
    assert not Path("m.npy").exists()


def test_info_describes_kspace(csimage, head):
    np.save(
        "k.npy", np.stack([centred_fft(head * gain) for gain in (1, 0.5j, 2)]) * cs.masks.lines(head.shape, 2)
    )
    facts = csimage("info k.npy --json").json
    assert (facts["domain"], facts["plane"], facts["coils"], facts["slices"]) == ("kspace", [64, 48], 3, 1)
    assert facts["acceleration"] == pytest.approx(2, abs=0.15)
    assert "k-space of 64×48, 3 coils" in csimage("info k.npy").out


def test_info_lists_the_ways_to_read_an_ambiguous_file(csimage, head):
    np.savez("two.npz", first=head, second=head.T)
    choices = csimage("info two.npz --json").json["alternatives"]
    assert {name: facts["plane"] for name, facts in choices.items()} == {
        "first": [64, 48],
        "second": [48, 64],
    }
    assert "--var" in csimage("reconstruct two.npz").complaint


def test_info_shows_no_patient_identifier(csimage, head):
    import pydicom

    csimage("reconstruct head.npy --method l2 -o one.dcm")
    picture = pydicom.dcmread("one.dcm")
    picture.PatientName, picture.PatientID, picture.PatientBirthDate = "Secret^Name", "SecretID", "19010203"
    picture.save_as("one.dcm")
    for run in (csimage("info one.dcm"), csimage("info one.dcm --json")):
        assert "DICOM" in run.out
        assert "Secret" not in run.out and "19010203" not in run.out
