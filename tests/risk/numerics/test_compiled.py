"""Caching, in fresh processes, of a caller whose callee and constant lie in another file."""

import os
import subprocess
import sys

import pytest
from numba import njit

from tailwatch.risk.numerics import kernel_cache

CALLEE = """
from tailwatch.risk.numerics.compiled import kernel
OFFSET = {offset}
@kernel
def scaled(x):
    return {factor} * x
"""
CALLER = """
from callee import OFFSET, scaled
from tailwatch.risk.numerics.compiled import kernel
@kernel
def answer(x):
    return scaled(x) + OFFSET
print(answer(10), "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def install(tmp_path):
    folder = tmp_path / "install"
    folder.mkdir()
    (folder / "callee.py").write_text(CALLEE.format(factor=2, offset=1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(install, home):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    command = [sys.executable, "-B", install / "caller.py"]
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.system
def test_the_cache_is_used_until_a_callee_in_another_file_changes(install, tmp_path):
    assert [run(install, tmp_path), run(install, tmp_path)] == ["21 compiled", "21 loaded"]
    (install / "callee.py").write_text(CALLEE.format(factor=3, offset=1))
    assert run(install, tmp_path) == "31 compiled"


@pytest.mark.system
def test_an_unwritable_install_caches_in_the_home_folder(install, tmp_path):
    (install / "__pycache__").write_text("A file in the folder's place stops even root.")
    assert [run(install, tmp_path), run(install, tmp_path)] == ["21 compiled", "21 loaded"]
    assert list((tmp_path / "cache").rglob("*.nbi"))


@pytest.mark.system
def test_kernels_run_where_nothing_is_writable(install):
    (install / "__pycache__").touch()
    assert run(install, home=install / "__pycache__") == "21 compiled"


@pytest.mark.system
def test_a_damaged_cache_is_compiled_again_and_mended(install, tmp_path):
    run(install, tmp_path)
    (index,) = install.rglob("callee.*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    (code,) = install.rglob("caller.*.nbc")
    whole = code.read_bytes()
    start = len(whole) // 4  # Within the machine code, where nothing but a checksum can tell.
    code.write_bytes(
        whole[:start] + bytes(byte ^ 1 for byte in whole[start : start + 8]) + whole[start + 8 :]
    )
    assert [run(install, tmp_path), run(install, tmp_path)] == ["21 compiled", "21 loaded"]
    assert index.stat().st_size > 40


def test_numbas_own_cache_serves_if_its_internals_have_moved(monkeypatch):
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    monkeypatch.setattr(kernel_cache, "_CheckedCache", kernel_cache._checked_cache())
    dispatcher = njit(run)
    assert dispatcher.stats.cache_path is None
    kernel_cache.enable_cache(dispatcher)
    assert dispatcher.stats.cache_path
