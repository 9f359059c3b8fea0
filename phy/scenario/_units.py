"""Notes on values that are allowed, but look as if they were given in another unit."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from phy._wording import shown
from phy.scenario._channel import Channel

_SUSPECT = [
    # The key, the values that suggest another unit, that unit, and its size in the key's own.
    ("delay_spread_ns", 0, 1e-5, "seconds", 1e9),
    ("delay_spread_ns", 1e-5, 5e-3, "milliseconds", 1e6),
    ("delay_spread_ns", 5e-3, 3, "microseconds", 1e3),
    ("csit_delay_ms", 0, 0.05, "seconds", 1e3),
    ("csit_delay_ms", 499, math.inf, "microseconds", 1e-3),
    ("carrier_ghz", 399, math.inf, "MHz", 1e-3),
]
_KMH_PER_MS = 3.6
_USUAL_KMH = (3, 5, *range(10, 130, 10), 250, 350, 500)


def unit_notes(channel: Channel) -> list[str]:
    """The values are used as they stand, since each could be meant."""
    return [
        f"channel.{key}: {_shown(given)} looks like {unit}, but is read in {own}. If it is "
        f"{unit}, write {_shown(meant)}."
        for key, own, unit, given, meant in _suspects(channel)
    ]


def _suspects(channel: Channel) -> Iterator[tuple[str, str, str, Sequence[float], Sequence[float]]]:
    """The key, its unit, the likely unit, the values, and what they would then be."""
    for key, above, most, unit, size in _SUSPECT:
        if above < (value := getattr(channel, key) or 0) <= most:
            yield key, key.rpartition("_")[2].replace("ghz", "GHz"), unit, [value], [value * size]
    if (speed := channel.speed_kmh or 0) % 0.5 and _is_round_speed(speed * _KMH_PER_MS):
        yield "speed_kmh", "km/h", "m/s", [speed], [round(speed * _KMH_PER_MS)]
    angles = channel.angles_deg or ()
    if any(angle % 1 for angle in angles) and max(map(abs, angles)) <= 2 * math.pi:
        yield "angles_deg", "degrees", "radians", angles, list(map(math.degrees, angles))
    if _are_decades(snrs := channel.snr_db or ()):
        yield "snr_db", "dB", "linear ratios", snrs, [10 * math.log10(snr) for snr in snrs]
    losses = channel.path_loss_db if len({*channel.path_loss_db}) > 1 else channel.path_loss_db[:1]
    if 0 < min(losses) < 1 and max(losses) <= 1:
        yield "path_loss_db", "dB", "linear gain", losses, [10 * math.log10(1 / x) for x in losses]
    if max(losses) <= -30 and not channel.file:  # a file's own loss may be made up for in this way
        yield "path_loss_db", "dB of loss", "gain", losses, [-loss for loss in losses]


def _is_round_speed(kmh: float) -> bool:
    return any(math.isclose(kmh, usual, rel_tol=5e-3) for usual in _USUAL_KMH)


def _are_decades(values: Sequence[float]) -> bool:
    """As 1, 10, 100 or 1, 3.16, 10 are: equal steps in dB."""
    if len(values) < 3 or min(values) <= 0:
        return False
    steps = [10 * math.log10(high / low) for low, high in pairwise(sorted(values))]
    return any(all(abs(step - usual) < 0.1 for step in steps) for usual in (5, 10))


def _shown(values: Sequence[float]) -> str:
    text = ", ".join(f"{value:.4g}" for value in values)
    return text if len(values) == 1 else shown(f"[{text}]").strip("'")
