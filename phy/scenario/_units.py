"""Notes on values that are allowed, but look as if they were given in another unit."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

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
    ("radius_m", 0, 5, "km", 1e3),
    ("min_distance_m", 0, 0.5, "km", 1e3),
    ("bandwidth_mhz", 0, 0.17, "GHz", 1e3),  # one resource block has 0.18 MHz
    ("bandwidth_mhz", 4999, math.inf, "kHz", 1e-3),
]
_SPELLED = {"ghz": "GHz", "mhz": "MHz"}
_MOST_DBM = 70  # 10 kW
_KMH_PER_MS = 3.6
_USUAL_KMH = (3, 5, *range(10, 130, 10), 250, 350, 500)
_Suspect = tuple[str, str, str, Sequence[float], Sequence[float]]
"""The key, its unit, the likely unit, the values, and what they would then be."""


def unit_notes(channel: Channel) -> list[str]:
    """The values are used as they stand, since each could be meant."""
    return _notes("channel", _suspects(channel))


def cell_unit_notes(cell: Mapping[str, Any]) -> list[str]:
    """The same for the keys of [cell]."""
    suspects, powers = list(_out_of_range(cell)), cell.get("power_dbm") or [0]
    if min(powers) > 0 and (_are_decades(powers) or not 1 <= max(powers) <= _MOST_DBM):
        of_milliwatts = [10 * math.log10(power) for power in powers]
        suspects.append(("power_dbm", "dBm", "watts", powers, [30 + x for x in of_milliwatts]))
        if max(powers) > 1:
            suspects.append(("power_dbm", "dBm", "mW", powers, of_milliwatts))
    return _notes("cell", suspects)


def _notes(table: str, suspects: Iterable[_Suspect]) -> list[str]:
    """One for each key, with every unit that it may have been given in."""
    notes: dict[str, str] = {}
    for key, own, unit, given, meant in suspects:
        start = f"{table}.{key}: {_shown(given)} looks like {unit}, but is read in {own}."
        notes[key] = f"{notes.get(key, start)} If it is {unit}, write {_shown(meant)}."
    return list(notes.values())


def _out_of_range(table: Mapping[str, Any]) -> Iterator[_Suspect]:
    for key, above, most, unit, size in _SUSPECT:
        if above < (value := table.get(key, 0)) <= most:
            own = key.rpartition("_")[2]
            yield key, _SPELLED.get(own, own), unit, [value], [value * size]


def _suspects(channel: Channel) -> Iterator[_Suspect]:
    yield from _out_of_range(channel.resolved())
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
