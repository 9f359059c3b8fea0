"""Reads the channels of the file that [channel] names, and any estimates of them."""

import math
from collections import Counter
from pathlib import Path

import numpy as np

from phy._errors import InputError
from phy._types import Complex
from phy.readers import mean_gain_db, read_array, reading
from phy.scenario._channel import CHANNEL_AXES, Channel
from phy.scenario._table import MAX_DRAWS

_COMPARED_ENTRIES = 2**20
_OTHER_SCALE_DB = 6
_BETTER_FIT = 1.3
_COUNTED_BY = {
    "subcarriers": "ofdm.resource_blocks",
    "receive_antennas": "network.receive_antennas",
    "antennas": "network.antennas",
}


def read_channels(
    channel: Channel,
    users: int,
    antennas: int,
    warnings: list[str],
    receive_antennas: int,
    subcarriers: int | None,
) -> tuple[Complex | None, Complex | None]:
    """Every draw of `file` and of `csit_file`, which have one form. Each is None without its file.

    Returns:
        (draws, users, antennas) for one receive antenna without OFDM. Otherwise (draws, users,
        receive antennas, antennas), with the subcarriers after the draws if `subcarriers` is
        given and the file has that axis.
    """
    if not channel.file:
        return None, None
    lengths = (None, subcarriers or 1, users, receive_antennas, antennas)
    sizes = dict(zip(CHANNEL_AXES, lengths, strict=True))
    select = channel.select.resolved() if channel.select else {}
    for axis, entries in select.items():
        _check_selection(axis, entries, sizes[axis] or 1)
    optional = ["subcarriers", *["receive_antennas"] * (receive_antennas == 1)]
    selective = "subcarriers" in (*(channel.axes or ()), *select)

    def read(key: str, path: Path) -> tuple[Complex, list[str]]:
        notes = list[str]()
        with reading(key, path):
            form = channel.variable, channel.axes, sizes
            array = read_array(path, *form, optional=optional, select=select, notes=notes)
        return array, [f"{key}: {path.name} {note}" for note in notes]

    def squeezed(array: Complex) -> Complex:
        if subcarriers is None:
            return array[:, 0] if receive_antennas > 1 else array[:, 0, :, 0]
        return array if selective else array[:, 0]

    channels, notes = read("channel.file", path := Path(channel.file))
    if channel.normalize:
        with reading("channel.file", path):
            scale = _unit_scale(channels)
        channels = channels * scale
    used = channels[: _draws(channel, len(channels), path)]
    warnings += _silent_users(used) + _silent_entries(used, select) + notes
    if not channel.csit_file:
        return squeezed(channels), None
    estimates, notes = read("channel.csit_file", own := Path(channel.csit_file))
    if len(estimates) != len(channels):
        raise InputError(
            f"channel.csit_file: the number of draws is {len(estimates):,} in {own.name}, and "
            f"{len(channels):,} in {path.name}. Give one estimate for each channel."
        )
    if not estimates.any():
        raise InputError(f"channel.csit_file: {own.name} holds only zeros. Check what was saved.")
    estimates = estimates * scale if channel.normalize else estimates
    warnings += notes + [
        f"channel.csit_file: {own.name} {note}" for note in _mismatches(used, estimates)
    ]
    return squeezed(channels), squeezed(estimates)


def _mismatches(channels: Complex, estimates: Complex) -> list[str]:
    """Signs that the estimates were saved in another way. Both have all of `CHANNEL_AXES`."""
    count = min(len(channels), max(_COMPARED_ENTRIES // channels[0].size, 1))
    channels, estimates = channels[:count], estimates[:count]
    notes, excess_db = [], mean_gain_db(estimates) - mean_gain_db(channels)
    if _OTHER_SCALE_DB < abs(excess_db) < math.inf:
        notes.append(
            f"is {abs(excess_db):.0f} dB {'stronger' if excess_db > 0 else 'weaker'} than the "
            "channels, which misleads the transmitter about its rates. Save both on one scale."
        )
    straight, conjugated = (
        np.sum(np.abs(np.sum(each * channels, axis=4)) ** 2)
        for each in (estimates.conj(), estimates)
    )
    if conjugated > _BETTER_FIT * straight:
        notes.append(
            "fits the channels better once it is conjugated. Conjugate both files, or neither."
        )
    return notes


def _check_selection(axis: str, entries: list[int], needed: int) -> None:
    entry, count = Counter(entries).most_common(1)[0]
    if count > 1:
        raise InputError(f"channel.select.{axis}: lists {entry} more than once. Give each once.")
    if len(entries) != needed:
        raise InputError(
            f"channel.select.{axis}: lists {len(entries):,}, but the scenario has {needed:,}. "
            "Give one number for each, counted from 1."
        )


def _unit_scale(channels: Complex) -> float:
    """By all the draws of the file, so that a run with more of them continues one with fewer."""
    gain_db = mean_gain_db(channels)
    if gain_db < 20 * math.log10(np.finfo(float).tiny):
        raise InputError("holds only zeros, which normalize cannot scale. Check what was saved.")
    return float(10 ** (-gain_db / 20))


def _draws(channel: Channel, held: int, path: Path) -> int:
    draws = channel.draws if "draws" in channel.model_fields_set else held
    if draws > min(held, MAX_DRAWS):
        raise InputError(
            f"channel.draws: {draws:,} is too many: {path.name} holds {held:,}, and the limit is "
            f"{MAX_DRAWS:,}. Give an integer from 1 to {min(held, MAX_DRAWS):,}."
        )
    return draws


def _silent_users(channels: Complex) -> list[str]:
    """`channels` has all of `CHANNEL_AXES`."""
    heard = np.asarray(channels.any(axis=(1, 3, 4)))
    if heard.all():
        return []
    draws, users = heard.shape
    draw, user = divmod(int(heard.argmin()), users)
    return [
        f"channel.file: user {user + 1} has a zero channel in draw {draw}, and receives "
        f"nothing. Draws with such a user: {draws - heard.all(axis=1).sum():,} of {draws:,}."
    ]


def _silent_entries(channels: Complex, select: dict[str, list[int]]) -> list[str]:
    """Subcarriers and antennas that carry nothing, such as guard bands, by the file's numbers."""
    notes = []
    for axis, key in _COUNTED_BY.items():
        others = tuple(at for at, name in enumerate(CHANNEL_AXES) if name != axis)
        heard = np.asarray(channels.any(axis=others))
        if heard.all() or not heard.any():
            continue
        numbers = np.array(select.get(axis, range(1, len(heard) + 1)))[~heard].tolist()
        words = axis.replace("_", " ")
        subject = (
            f"{words} {_listed(numbers)} are" if numbers[1:] else f"{words[:-1]} {numbers[0]} is"
        )
        notes.append(
            f"channel.file: {subject} zero in every draw, but used like the others. To leave "
            f"such {words} out, list the rest in select.{axis}, and lower {key} to match."
        )
    return notes


def _listed(numbers: list[int]) -> str:
    """
    >>> _listed([1, 2, 13, 20, 21, 22, 23])
    '1, 2, 13 and 20 to 23'
    """
    words: list[str] = []
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    *first, last = words if len(words) <= 12 else [*words[:11], "others"]
    return f"{', '.join(first)} and {last}" if first else last
