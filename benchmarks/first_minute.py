"""How long a new user waits, against a checkout of an earlier commit.

    git worktree add ../earlier d1450c0
    python benchmarks/first_minute.py ../earlier

Each run is scenarios/k5.toml of the earlier checkout with two draws, on the default workers. The
two checkouts take turns. Times are medians of wall time, so the machine must be otherwise idle.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

WARM_ROUNDS = 5


def seconds(checkout: Path, scenario: Path, cache: Path, plots: bool) -> float:
    """Of one run into a new folder."""
    line = [sys.executable, "-m", "phy.run", str(scenario), "--set=channel.draws=2"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as out:
        line += ["--out", out, *([] if plots else ["--no-plots"])]
        start = time.perf_counter()
        subprocess.run(line, cwd=checkout, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description="Time first and short runs against a checkout.")
    parser.add_argument("earlier", type=Path, help="a checkout of an earlier commit")
    parser.add_argument("--cold-rounds", type=int, default=1, help="runs on an empty cache")
    arguments = parser.parse_args()
    checkouts = arguments.earlier.resolve(), Path(__file__).resolve().parents[1]
    scenario = checkouts[0] / "scenarios" / "k5.toml"
    print(f"{'':24}{'earlier':>10}{'now':>10}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as caches:
        for name, plots, cache_numbers in (
            ("empty cache", False, range(arguments.cold_rounds)),
            ("warm cache", False, [0] * WARM_ROUNDS),
            ("warm cache, with plots", True, [0] * WARM_ROUNDS),
        ):
            rounds = [
                [
                    seconds(checkout, scenario, Path(caches, f"{side}-{number}"), plots)
                    for side, checkout in enumerate(checkouts)
                ]
                for number in cache_numbers
            ]
            earlier, now = map(median, zip(*rounds, strict=True))
            print(f"{name:24}{earlier:8.1f} s{now:8.1f} s{now / earlier:8.2f}", flush=True)


if __name__ == "__main__":
    main()
