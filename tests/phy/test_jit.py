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
