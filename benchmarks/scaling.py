"""Whole runs of the command line: their wall time, and their peak memory.

Memory in all is the summed proportional set size (Linux), which counts shared libraries once.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

SCENARIOS = Path(__file__).parents[1] / "scenarios"
LINK, CYCLIC = "link.modulation=16qam", "scheme.delivery=cyclic"
FIFTH = "network.cache_files=20 channel.draws=3"
TWENTY = "network.users=20 network.antennas=6 channel.draws=1 channel.snr_db=50"


class Run(NamedTuple):
    """What a run took, and how many whole files it saved."""

    seconds: float
    megabytes: float
    files: int


def run(name: str, scenario: Path, *arguments: str) -> Run:
    """Also prints a line."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "phy.run", scenario, "--out", out, "--quiet", *arguments]
        start, peak, largest = time.perf_counter(), 0, 0
        process = psutil.Popen(line, stdout=subprocess.DEVNULL)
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
        return Run(seconds, largest / 1e6, len(list(Path(out).glob("received/*/*.bin"))))


def changed(name: str, changes: str, *arguments: str) -> Run:
    """One optimized sparse scheme at K=5, L=4, t=1, but for the `changes`."""
    with tempfile.TemporaryDirectory() as folder:
        (scenario := Path(folder) / "base.toml").write_text(
            "network = { users = 5, antennas = 4, caching_gain = 1 }\nchannel = { snr_db = 20 }"
        )
        sets = (f"--set={change}" for change in changes.split())
        return run(name, scenario, *sets, "--no-plots", *arguments)


def start_up(changes: str = LINK, *arguments: str) -> Run:
    changed("compiling, if need be", f"{changes} channel.draws=2", *arguments)
    return changed("start-up", f"{changes} channel.draws=2", *arguments)


def examples() -> None:
    start_up()
    for scenario in sorted(SCENARIOS.glob("*.toml")):
        run(scenario.name, scenario)


def large() -> None:
    hundred = SCENARIOS / "hundred-users.toml"
    run("compiling, if need be", hundred, "--set=network.users=15", "--set=library.file_bytes=99")
    print(run("100 users, files of 1 MB", hundred).files, "files rebuilt exactly")
    start_up()
    files = "library.file_bytes=1713600 library.save=true link.modulation=qpsk"
    print(changed("77,520 intervals, 20 files", f"{TWENTY} {files}").files, "files rebuilt exactly")


def workers() -> None:
    """Memory is not watched here: that is free beside one worker, and slows two."""

    def seconds(copies: int, count: int, draws: int) -> float:
        line = [sys.executable, "-m", "phy.run", SCENARIOS / "k5.toml", "--quiet", "--no-plots"]
        line += [f"--workers={count}", f"--set=channel.draws={draws}"]
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            runs = [
                subprocess.Popen([*line, f"--out={out}/{n}"], stdout=subprocess.DEVNULL)
                for n in range(copies)
            ]
            if any(each.wait() for each in runs):
                raise SystemExit("k5 failed")
            return time.perf_counter() - start

    seconds(1, 1, 2)
    one, two, halves = seconds(1, 1, 1400), seconds(1, 2, 1400), seconds(2, 1, 700)
    print(f"one worker {one:.0f} s, two {two:.0f} s: {one / two:.2f}×, start-up included")
    print(f"two separate runs of half the draws, side by side: {one / halves:.2f}×")


def growth() -> None:
    cell = "cell.path_loss=uma network.demands.zipf=0.8 network.files=100"
    coded = f"{cell} scheme.delivery=scheduled scheme.placement=shared scheme.caches=5"
    for name, base, key, small, large, factor in [
        ("draws", LINK, "channel.draws", 2000, 20_000, 10),
        ("file size", f"{LINK} channel.draws=200", "library.file_bytes", 400_000, 4_000_000, 10),
        ("slots", f"{CYCLIC} channel.draws=1", "network.users", 316, 1000, 999_000 / 99_540),
        ("draws in a cell", f"{cell} scheme.delivery=scheduled", "channel.draws", 80, 800, 10),
        # With caches that hold a fifth, a user has 4 needs among 5 caches, and 36 among 10.
        ("needs", f"{coded} network.users=40 {FIFTH}", "scheme.caches", 5, 10, 9),
        ("users", f"{coded} {FIFTH}", "network.users", 40, 400, 10),
        ("library", f"{LINK} {cell} channel.draws=2000", "network.files", 10_000, 100_000, 10),
    ]:
        fixed = start_up(f"{base} network.users=5", "--workers=1").seconds
        few, many = (changed(name, f"{base} {key}={n}", "--workers=1") for n in (small, large))
        print(
            f"{factor:.1f}× the {name} take {(many.seconds - fixed) / (few.seconds - fixed):.1f}× "
            f"the time after start-up, and {many.megabytes / few.megabytes:.2f}× the memory"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (examples, large, workers, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
