"""Whole runs of the command line: their wall time, and their peak memory.

Memory in all is the summed proportional set size (Linux), which counts shared libraries once.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SCENARIOS = Path(__file__).parents[1] / "scenarios"
LINK, CYCLIC = "link.modulation=16qam", "scheme.delivery=cyclic"
TWENTY = "network.users=20 network.antennas=6 channel.draws=1 channel.snr_db=50"


def run(name: str, scenario: Path, *arguments: str, **environment: str) -> tuple[float, int]:
    """Prints a line, and returns the seconds and how many whole files were saved."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "phy.run", scenario, "--out", out, "--quiet", *arguments]
        start, peak, largest = time.perf_counter(), 0, 0
        process = psutil.Popen(line, stdout=subprocess.DEVNULL, env=os.environ | environment)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes = [member.memory_full_info() for member in family]
                peak = max(peak, sum(size.pss for size in sizes))
                largest = max(largest, *(size.rss for size in sizes))
                process.wait(0.5)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{name} failed")
        memory = f"{largest / 1e6:4.0f} MB a process, {peak / 1e6:4.0f} MB in all"
        print(f"{name:44} {seconds:7.1f} s, {memory}", flush=True)
        return seconds, len(list(Path(out).glob("received/*/*.bin")))


def changed(name: str, changes: str, *arguments: str) -> tuple[float, int]:
    """One optimized sparse scheme at K=5, L=4, t=1, but for the `changes`."""
    with tempfile.TemporaryDirectory() as folder:
        (scenario := Path(folder) / "base.toml").write_text(
            "network = { users = 5, antennas = 4, caching_gain = 1 }\nchannel = { snr_db = 20 }"
        )
        sets = (f"--set={change}" for change in changes.split())
        return run(name, scenario, *sets, "--no-plots", *arguments)


def start_up(changes: str = LINK, *arguments: str) -> float:
    changed("compiling, if need be", f"{changes} channel.draws=2", *arguments)
    return changed("start-up", f"{changes} channel.draws=2", *arguments)[0]


def examples() -> None:
    start_up()
    for scenario in sorted(SCENARIOS.glob("*.toml")):
        run(scenario.name, scenario)


def large() -> None:
    hundred = SCENARIOS / "hundred-users.toml"
    run("compiling, if need be", hundred, "--set=network.users=15", "--set=library.file_bytes=99")
    print(run("100 users, files of 1 MB", hundred)[1], "files rebuilt exactly")
    start_up()
    files = "library.file_bytes=1713600 library.save=true link.modulation=qpsk"
    print(changed("77,520 intervals, 20 files", f"{TWENTY} {files}")[1], "files rebuilt exactly")


def workers() -> None:
    start_up()
    scenario, longer = SCENARIOS / "k5.toml", "--set=channel.draws=2000"
    one, two = (
        run(f"{n} workers", scenario, longer, "--no-plots", f"--workers={n}")[0] for n in (1, 2)
    )
    print(f"speed-up {one / two:.2f}, start-up included")


def growth() -> None:
    for name, base, small, large, factor in [
        ("draws", LINK, "channel.draws=1000", "channel.draws=10000", 10),
        (
            "file size",
            f"{LINK} channel.draws=100",
            "library.file_bytes=400000",
            "library.file_bytes=4000000",
            10,
        ),
        (
            "slots",
            f"{CYCLIC} channel.draws=1",
            "network.users=316",
            "network.users=1000",
            999_000 / 99_540,
        ),
    ]:
        fixed = start_up(base, "--workers=1")
        times = [
            changed(name, f"{base} {size}", "--workers=1")[0] - fixed for size in (small, large)
        ]
        print(f"{factor:.1f}× the {name} take {times[1] / times[0]:.1f}× the time after start-up")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (examples, large, workers, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
