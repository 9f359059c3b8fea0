import os
import subprocess
import sys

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
    assert csv_bytes(tmp_path / "cold") == csv_bytes(tmp_path / "warm")


def test_the_cache_is_cold_until_a_kernel_has_been_compiled(root, tmp_path):
    script = """
from phy._jit import cache_is_cold
from phy.link._blocks import new_block
print(cache_is_cold())
new_block(1)
"""
    line, empty = [sys.executable, "-c", script], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = [subprocess.check_output(line, cwd=root, env=empty, text=True) for _ in range(2)]
    assert printed == ["True\n", "False\n"]
