"""Every benchmark of the manual, and the speed beside the last release. Keep the machine idle."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
RELEASE = "6f9e377"  # version 0.2.0
RUNS = (
    *("chain.py", "draws.py", "solver.py speed", "ldpc_speed.py", "ofdm_speed.py"),
    *("scheduling.py speed", "scheduling.py large", "earlier.py {release}"),
    *("scaling.py large", "scaling.py growth", "scaling.py workers", "memory.py"),
    *("ldpc_conformance.py", "ldpc_error_rate.py", "ofdm_error_rate.py"),
)

if __name__ == "__main__":
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        for run in RUNS:
            script, *arguments = (word.format(release=release) for word in run.split())
            print(f"\n== {run}", flush=True)
            subprocess.run([sys.executable, HERE / script, *arguments], check=True)
