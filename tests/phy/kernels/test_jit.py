import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from phy._locks import Lock
from phy.kernels import _jit

SCRIPT = """
import os, numba, phy.link._blocks as blocks
blocks.new_block(1)
print(numba.config.CACHE_DIR)
print(os.environ["NUMBA_CACHE_DIR"])
print(blocks.new_block.stats.cache_path)
"""


def test_without_a_writable_cache_folder_all_of_numba_gets_one_temporary_folder(root, tmp_path):
    (tmp_path / "file").touch()
    places = {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "TMPDIR": str(tmp_path)}
    line = [sys.executable, "-c", SCRIPT]
    printed = subprocess.check_output(line, cwd=root, env=os.environ | places, text=True)
    libraries, workers, kernels = printed.splitlines()
    assert libraries == workers != places["NUMBA_CACHE_DIR"]
    assert kernels.startswith(libraries)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_two_workers_on_a_cold_cache_give_the_bytes_of_one_on_a_warm_cache(
    command, csv_bytes, root, tmp_path
):
    line = root / "scenarios/against-signal-level.toml", "--set=channel.draws=20", "--no-plots"
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(root)}
    for name, workers in (("cold", 2), ("warm", 1)):
        run = command(*line, "--out", tmp_path / name, "--workers", workers, env=empty)
        assert run.returncode == 0, run.stderr
        assert ("Compiling the beamformers" in run.stderr) == (name == "cold")
    assert csv_bytes(tmp_path / "cold") == csv_bytes(tmp_path / "warm")


def test_the_cache_is_cold_until_a_kernel_has_been_compiled(root, tmp_path):
    script = """
from phy.kernels import cache_is_cold
from phy.link._blocks import new_block
print(cache_is_cold())
new_block(1)
"""
    line, empty = [sys.executable, "-c", script], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = [subprocess.check_output(line, cwd=root, env=empty, text=True) for _ in range(2)]
    assert printed == ["True\n", "False\n"]


KERNELS = """
from phy.kernels import kernel

@kernel
def total(values):
    result = 0.0
    for n in range(len(values)):
        result += values[n]
    return result

@kernel
def mean(values):
    return total(values) / len(values)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads two kernels afresh, as a new process would, on a cache that starts empty."""
    (path := tmp_path / "kernels.py").write_text(KERNELS)
    monkeypatch.setattr(_jit, "cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(_jit, "_places", set())

    def load():
        module = type(sys)("kernels")
        monkeypatch.setitem(sys.modules, "kernels", module)
        exec(compile(KERNELS, path, "exec"), vars(module))
        return module

    return load


def test_threads_compile_a_kernel_once_and_its_callee_not_at_all(load, tmp_path, monkeypatch):
    monkeypatch.setattr(_jit, "listeners", [lambda *each: news.append(each)])
    news, kernels = [], load()
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(kernels.mean, [np.arange(5.0)] * 4)) == [2] * 4
    assert news == [("kernels", True), ("kernels", False)]
    assert [path.name[:12] for path in tmp_path.rglob("*.nbc")] == ["kernels.mean"]
    assert kernels.total(np.arange(5.0)) == 10


def test_a_suspended_compiler_holds_up_only_what_is_not_cached_and_not_for_long(
    load, tmp_path, monkeypatch
):
    monkeypatch.setattr(_jit, "_PATIENCE_SECONDS", 0.1)
    load().mean(np.arange(5.0))
    (path,) = tmp_path.rglob("*.lock")
    lock, kernels = Lock(path), load()
    assert lock.acquire()
    assert kernels.mean(np.arange(5.0)) == 2 and sum(kernels.mean.stats.cache_hits.values()) == 1
    with pytest.warns(UserWarning, match=r"kernels\.mean\.lock") as caught:
        assert kernels.mean(np.arange(5)) == 2
    lock.release()
    assert len(caught) == len(list(tmp_path.rglob("*.nbc"))) == 1  # saving could have raced


def test_a_warm_run_loads_neither_the_compiler_nor_commpy_nor_pandas(command, root, tmp_path):
    line = root / "scenarios/k5.toml", "--set=channel.draws=2", "--workers=1", "--fresh"
    timed = os.environ | {"PYTHONPROFILEIMPORTTIME": "1", "PYTHONPATH": str(root)}
    command(*line, "--no-plots", cwd=tmp_path)
    run = command(*line, cwd=tmp_path, env=timed)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0 and {"numba", "matplotlib"} < loaded
    assert not {"numba.np.linalg", "commpy", "pandas", "matplotlib.pyplot"} & loaded
