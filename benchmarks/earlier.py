"""The chains and the solver on one core, against a checkout of an earlier commit.

    git worktree add ../earlier 390c266
    python benchmarks/earlier.py ../earlier

Both run the same scenarios through `phy.run_scenario`, each in a process of its own, and take
turns. Times are CPU time, the median of several rounds after one that compiles.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

ROUNDS = 7
CODED = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 8448, "max_transmissions": 4}
MOVING = {"model": "tdl-c", "delay_spread_ns": 100, "speed_kmh": 3}
SCHEDULED = {"delivery": "scheduled", "robust": True}
SCHEDULERS = {
    "No-CC": SCHEDULED | {"placement": "uncoded"},
    "coded caching": SCHEDULED | {"xor": "coded-bits", "subtract_cached": True},
}
# The band of scenarios/speed.toml, and the default one.
BANDS = {8: {"precoding_blocks": 4, "precoding_slots": 4}, 24: {}}
LINKS = {"rates alone": {}, "with the link": {"link": CODED, "library": {"file_bytes": 14_340}}}
RUNNER = """
import json, sys, tempfile, time, warnings
import phy
warnings.simplefilter("ignore")
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as out:
        start = time.process_time()
        options = {"workers": 1, "plots": False, "quiet": True}
        summary = phy.run_scenario(json.loads(line), out, **options).summary
        seconds = time.process_time() - start
    print(seconds, summary.get("throughput", summary.symmetric_rate)[0], flush=True)
"""


def scenario(
    users: int, antennas: int, snr_db: float, draws: int, model: dict | None = None, **more: object
) -> str:
    network = {"users": users, "antennas": antennas, "caching_gain": 1}
    return json.dumps(
        {"network": network, "channel": {"snr_db": snr_db, "draws": draws, **(model or {})}} | more
    )


WORK = {
    "solver, K = 12, L = 4": scenario(12, 4, 20, 8),
    "solver, K = 12, L = 6": scenario(12, 6, 20, 2),
    "uncoded, files of 1 MB": scenario(5, 4, 25, 20, link={}, library={"file_bytes": 10**6}),
    "uncoded, files of 40 kB": scenario(5, 4, 25, 300, link={}),
    # Whole packets, so that both send the same ones.
    "coded, 0 dB": scenario(5, 4, 0, 8, link=CODED, library={"file_bytes": 100_035}),
    "coded, 20 dB": scenario(5, 4, 20, 16, link=CODED, library={"file_bytes": 100_035}),
    "coded, moving TDL": scenario(
        5, 4, 20, 3, MOVING, link=CODED, library={"file_bytes": 100_035}, ofdm={}, pilots={}
    ),
} | {
    f"scheduled {name}, {blocks} blocks, {kind}": scenario(
        *(5, 4, 20, 2, MOVING | {"speed_kmh": 10, "csit_delay_ms": 1}),
        ofdm={"resource_blocks": blocks, **band},
        pilots={"estimator": "lmmse"},
        scheme=[scheme],
        **link,
    )
    for kind, link in LINKS.items()
    for blocks, band in BANDS.items()
    for name, scheme in SCHEDULERS.items()
}


def ask(runner: subprocess.Popen, work: str) -> list[float]:
    """The seconds that it took, and its throughput or else its rate."""
    print(work, file=runner.stdin, flush=True)
    return list(map(float, runner.stdout.readline().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the chains against a checkout.")
    parser.add_argument("earlier", type=Path, help="a checkout of an earlier commit")
    parser.add_argument("word", nargs="?", default="", help="only the work that has it in its name")
    arguments = parser.parse_args()
    checkouts = arguments.earlier.resolve(), Path(__file__).resolve().parents[1]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    if hasattr(os, "sched_setaffinity"):  # the runners inherit one core, as cores can differ
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    runners = [
        subprocess.Popen(
            [sys.executable, "-c", RUNNER],
            cwd=path,
            env=os.environ | {"PYTHONPATH": str(path)},
            **pipes,
        )
        for path in checkouts
    ]
    for name, work in (each for each in WORK.items() if arguments.word in each[0]):
        before, after = (ask(runner, work)[1] for runner in runners)
        rounds = [[ask(runner, work)[0] for runner in runners] for _ in range(ROUNDS)]
        speed = median(earlier / now for earlier, now in rounds)
        print(
            f"{name:50} {speed:5.2f}× as fast; result {before:.4f} then, {after:.4f} now",
            flush=True,
        )
    for runner in runners:
        runner.communicate()


if __name__ == "__main__":
    main()
