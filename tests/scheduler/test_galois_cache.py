"""galois keeps compiled code in numba's own cache, which has no checksums."""

import os
import subprocess
import sys

SCRIPT = """
import numpy, scheduler
print(scheduler.random_matrix(3, 2, 8, numpy.random.default_rng(1)))
"""


def test_a_damaged_cache_changes_no_random_matrix(root, tmp_path):
    def matrix():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=root, env=settings)

    first, files = matrix(), list(tmp_path.rglob("*.nb?"))
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert files and matrix() == first
