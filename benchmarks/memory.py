"""The peak memory of a worker against the bound that `--dry-run` prints. Linux only.

Each case runs the first part of its first draws in a process of its own. With NUMBA_CACHE_DIR set
to an empty folder, the peaks include the compiler. Arguments choose cases by name.
"""

import re
import resource
import subprocess
import sys
from typing import Any

from common import tables

from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator
from phy.scenario import load_study

ZF, NO_CC = {"beamformer": "zf"}, {"delivery": "no-cc", "beamformer": "zf"}
ADAPTIVE = {"modulation": "adaptive", "code": "nr-ldpc"}


def case(
    size: tuple[int, int, int], scheme: dict[str, Any], receive: int = 1, **more: Any
) -> dict[str, Any]:
    scenario = tables(size, scheme, **more)
    scenario["network"]["receive_antennas"] = receive
    scenario["channel"] = {"snr_db": 20, "draws": 1} | scenario["channel"]
    return scenario


CASES = {
    "many-draws": case((5, 4, 1), {}, link={}, channel={"draws": 1000}),
    "many-streams": case((20, 8, 2), {}),
    "spare-antennas": case((4096, 256, 0), NO_CC | {"multiplexing": 1}),
    "all-antennas": case((256, 256, 0), NO_CC | {"multiplexing": 128}),
    "large-groups": case((100, 64, 98), ZF | {"multiplexing": 1}, channel={"csit_error": 0.1}),
    "large-array": case((1000, 128, 20), {"delivery": "cyclic"}),
    "large-files": case((5, 4, 1), ZF, link={}, library={"file_bytes": 20_000_000}),
    "many-pieces": case((18, 4, 4), ZF, link={}, library={"file_bytes": 1000}),
    "long-packets": case(
        (5, 4, 1), ZF, link=ADAPTIVE | {"packet_bits": 100_000}, library={"file_bytes": 62_500}
    ),
    "receive-antennas": case((64, 128, 0), NO_CC | {"multiplexing": 2, "user_streams": 4}, 8),
    "robust": case((16, 16, 1), {"robust": True, "csit_error": 0.1, "multiplexing": 8}),
    "block-fading": case((64, 64, 0), NO_CC, channel={"fading": "block", "coherence_uses": 500}),
    "massive-ofdm": case(
        (8, 256, 0),
        ZF | {"delivery": "cyclic"},
        4,
        channel={"model": "tdl-c", "speed_kmh": 30},
        ofdm={"resource_blocks": 12, "precoding_blocks": 1},
        link=ADAPTIVE,
    ),
}


def measure(name: str) -> bool:
    """Whether the bound holds."""
    study = load_study(CASES[name])
    (series,) = study.series
    Simulator((series.curve,)).run(Item(0, range(series.draws), 0, series.snrs_db))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    bound = int(re.findall(r"at most ([\d,]+) MB", study.describe())[0].replace(",", ""))
    print(f"{name:18} {peak:6,.0f} MB of at most {bound:6,} MB: {peak / bound:.0%}", flush=True)
    return peak <= bound


if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if len(names) == 1:
        sys.exit(not measure(names[0]))
    sys.exit(max(subprocess.call([sys.executable, __file__, name]) != 0 for name in names))
