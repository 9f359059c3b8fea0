"""The share of time in each stage of the coded chain, on one core.

K=5, L=4, t=1 at 20 dB, with 100 kB files, adaptive modulation and HARQ.
"""

import cProfile
import pstats

from common import simulator, timed
from threadpoolctl import threadpool_limits

from phy.campaign._outcome import Item

LINK = {"modulation": "adaptive", "code": "nr-ldpc", "packet_bits": 8448, "max_transmissions": 4}
STAGES = {
    "LDPC decoding and CRC": ("decode_blocks",),
    "soft demapping": ("soft_demap", "_qpsk_steps", "_looked_up"),
    "soft combining": ("soft_buffers", "combine", "place"),
    "CRC, encoding and rate matching": ("encode",),
    "scrambling sequences and labels": ("gold_sequences", "to_labels", "_descramble"),
    "precoding, channel, noise and filters": ("equalised",),
    "beamformer design": ("design",),
}


def main() -> None:
    worker = simulator((5, 4, 1), {}, link=LINK, library={"file_bytes": 100_000})

    def bits() -> int:
        return worker.run(Item(0, range(10, 50), 0, (20.0,)))[0].columns["bits"].sum()

    bits()
    delivered, seconds = timed(bits)
    print(f"{delivered / seconds / 1e6:.1f} Mbit/s delivered")
    profile = cProfile.Profile()
    profile.runcall(bits)
    stats, rest = pstats.Stats(profile), 1.0
    for stage, names in STAGES.items():
        spent = sum(row[3] for (_, _, name), row in stats.stats.items() if name in names)
        if not spent:
            raise SystemExit(f"{stage}: none of {', '.join(names)} was called. Were they renamed?")
        rest -= spent / stats.total_tt
        print(f"{stage:40} {spent / stats.total_tt:4.0%}")
    print(f"{'XOR, caches, copies and counting':40} {rest:4.0%}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
