import json
import re
from dataclasses import dataclass

import numpy as np
import pytest

from csimage.cli import main
from csimage.data import sample
from tests.support import centred_fft


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def complaint(self):
        """The one line with which bad input was refused."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        assert self.err.startswith("error: ")
        return self.err


@pytest.fixture
def csimage(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder: a line of plain words, then any arguments that have spaces."""
    monkeypatch.chdir(tmp_path)

    def run(line="", *more):
        status = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return Run(status, out, re.sub(r"Compiling kernels.*\n", "", err))

    return run


@pytest.fixture
def head(tmp_path):
    """A small image, saved as head.npy, with its full k-space in full.npy."""
    image = sample("brain").reshape(64, 4, 64, 4).mean(axis=(1, 3))[:, 8:56]
    np.save(tmp_path / "head.npy", image)
    np.save(tmp_path / "full.npy", centred_fft(image))
    return image


@pytest.fixture
def volume(tmp_path, head):
    """Five different slices, saved as volume.npz's only array; read it with --axes syx."""
    slices = np.stack([np.roll(head, 3 * shift, axis=0) / (1 + shift) for shift in range(5)])
    np.savez(tmp_path / "volume.npz", slices=slices)
    return slices
