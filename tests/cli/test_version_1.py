"""What csimage 0.1.0 stored opens whole. It wrote the files in version_1/, from the image of `disc`."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

STORED = Path(__file__).parent / "version_1"
BATCHES = {
    "auto": "",
    "l2": "--method l2 --mask lines --accel 2 --noise 0.01 --real",
    "l1": "--method l1 --sparsify 0.2 --wavelet haar",
    "tv": "--method tv --lambda 0.01 --center 4",
    "l1+tv": "--method l1+tv --epsilon auto --tv-weight 0.5 --seed 3",
}


@pytest.fixture
def disc(tmp_path):
    y, x = np.mgrid[:16, :12]
    np.save(tmp_path / "disc.npy", (np.hypot(y - 8, x - 6) < 5).astype("float32"))
    return (tmp_path / "disc.npy").resolve()


def restore(method, disc):
    """The finished batch, with the two keys that tie it to one disk worked out as version 1 did."""
    stamps = [(str(disc), disc.stat().st_size, disc.stat().st_mtime_ns)]
    record = json.loads((STORED / f"{method}.json").read_text())
    record |= {"place": str(disc), "stamp": hashlib.sha256(json.dumps(stamps).encode()).hexdigest()}
    Path("out/.csimage").mkdir(parents=True)
    Path("out/.csimage/disc.png.json").write_text(json.dumps(record))
    shutil.copy(STORED / f"{method}.png", "out/disc.png")
    return record


@pytest.mark.parametrize("method", BATCHES)
def test_a_finished_batch_is_resumed_and_not_redone(csimage, disc, method):
    record = restore(method, disc)
    line = f"batch disc.npy full.npy -o out --format png {BATCHES[method]}"
    shutil.copy(disc, "full.npy")
    old, added = csimage(f"{line} --json").json["results"]
    assert (old["status"], old["psnr"], added["status"]) == ("skipped", record["psnr"], "done")
    assert "2 skipped" in csimage(line).out
    assert Path("out/disc.png").read_bytes() == (STORED / f"{method}.png").read_bytes()


@pytest.mark.parametrize("flags", ["--seed 1", "--center 5", "--tol 0.01", "--open-time", "--no-couple"])
def test_other_options_still_redo_it(csimage, disc, flags):
    restore("tv", disc)
    assert "the options changed" in csimage(f"batch disc.npy -o out --format png {BATCHES['tv']} {flags}").out


def holds(new, old):
    """Whether every key is still there, with a value of the same kind."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return type(new) is type(old) and (not isinstance(old, list) or all(map(holds, new, old)))


def test_a_json_record_repeats_its_run(csimage, disc):
    old = json.loads((STORED / "reconstruct.json").read_text())
    new = csimage("", *old["arguments"], "--json").json
    assert holds(new, old)
    for group in ("reading", "sampling", "options"):
        assert old[group].items() <= new[group].items()
    assert new["objective"] == pytest.approx(old["objective"], rel=1e-4)
    assert new["baseline"]["psnr"] == pytest.approx(old["baseline"]["psnr"], abs=1e-3)
