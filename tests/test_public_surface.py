import subprocess
import sys
from pathlib import Path

from tests.surface import surface


def test_nothing_public_goes_and_nothing_arrives_unlisted():
    promised = set(Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines())
    today = surface()
    assert not promised - today, "released programs rely on these: bring them back"
    assert not today - promised, "if these are to be supported for good, add them to public_surface.txt"


def test_importing_the_package_loads_nothing_heavy():
    program = "import csimage, sys; csimage.reconstruct, csimage.load; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert not loaded & {
        "PyQt6",
        "cvxpy",
        "matplotlib",
        "numba",
        "scipy",
        "h5py",
        "pydicom",
        "nibabel",
        "PIL",
    }
