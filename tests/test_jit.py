"""The kernel cache survives an upgrade, damage and a full disk."""

import errno
import importlib
import sys

import pytest
from numba.core import caching

from csimage import jit

KERNELS = """
from csimage.jit import kernel
from toy import parts
from toy.constants import OFFSET

@kernel
def run(x):
    return parts.scaled(x) + OFFSET
"""
PARTS = """
from csimage.jit import subroutine

@subroutine
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Import a package's kernel afresh, as a new process would. The kernel's own file never changes."""
    (package := tmp_path / "toy").mkdir()
    (package / "__init__.py").touch()
    (package / "kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(caching.config, "CACHE_DIR", "")

    def unload():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def load(factor=2, offset=1):
        (package / "parts.py").write_text(PARTS.format(factor=factor))
        (package / "constants.py").write_text(f"OFFSET = {offset}")
        unload()
        importlib.invalidate_caches()
        jit._source_digest.cache_clear()
        return importlib.import_module("toy.kernels").run

    yield load
    unload()


def was_cached(run):
    return bool(run.stats.cache_hits)


def test_a_change_to_any_code_in_a_kernel_compiles_it_again(install):
    assert install()(10) == 21
    assert ((run := install())(10), was_cached(run)) == (21, True)
    assert install(factor=3)(10) == 31
    assert install(offset=5)(10) == 25


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 300)])
def test_a_damaged_cache_is_mended(install, tmp_path, suffix, kept):
    install()(10)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert install()(10) == 21
    assert ((run := install())(10), was_cached(run)) == (21, True)


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_disk_neither_stops_the_run_nor_revives_old_code(install, tmp_path, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    install()(10)
    (tmp_path / "toy/kernels.py").write_text(KERNELS.replace("+", " -"))
    with monkeypatch.context() as full:
        full.setattr(caching.IndexDataCacheFile, step, fail)
        assert install()(10) == 19
    assert install()(10) == 19
