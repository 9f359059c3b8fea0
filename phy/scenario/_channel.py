"""The [channel] table: its keys, and the rules between them."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from phy._errors import InputError
from phy._wording import shown
from phy.channel import FIXED_PROFILES, PROFILES, DelayLine
from phy.readers import MAX_ARRAY_BYTES, MAX_AXES, locate
from phy.scenario._table import (
    MAX_DRAWS,
    MAX_USERS,
    PENDING,
    Name,
    Table,
    changed_keys,
    refuse_unused,
)
from phy.scenario._values import (
    MAX_SNR_POINTS,
    choice,
    expand_range,
    flag,
    integer,
    match_name,
    nonempty_text,
    real,
    several,
)

CHANNEL_AXES = ("draws", "subcarriers", "users", "receive_antennas", "antennas")
SNR_RANGE_DB = (-100, 200)
CsitError = Annotated[float, real(0, 1)]

_TDL_DEFAULTS = {
    "delay_spread_ns": 300.0,
    "speed_kmh": 0.0,
    "carrier_ghz": 3.5,
    "csit_delay_ms": 0.0,
}
_BELOW_ONE = math.nextafter(1, 0)
_Decibels = Annotated[float, real(*SNR_RANGE_DB)]
_Entries = Annotated[
    tuple[Annotated[int, integer(1)], ...] | None, several(10**5), BeforeValidator(expand_range)
]


def _variable(value: Any) -> str | tuple[str, ...]:
    names = tuple(map(nonempty_text, value if isinstance(value, list) else [value]))
    if len(names) not in (1, 2):
        raise ValueError(
            f"{shown(value)} is not allowed. Give one name, or those of the real and the "
            'imaginary part, as in ["H_re", "H_im"].'
        )
    return names if len(names) == 2 else names[0]


class Selection(Table):
    """The entries to keep on some axes of a file, counted from 1."""

    users: _Entries = None
    antennas: _Entries = None
    receive_antennas: _Entries = None
    subcarriers: _Entries = None


def _selection(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{shown(value)} is not a table. Write select = {{ users = [1, 2, 5] }}.")
    if "draws" in value:
        raise ValueError("draws cannot be selected. Set channel.draws to take the first ones.")
    return {match_name(axis, list(Selection.model_fields)): each for axis, each in value.items()}


class Channel(Table):
    """Where the channels come from, and at which SNRs they are used."""

    model: Annotated[str, choice("rayleigh", "rician", "awgn", "file", *PROFILES)] = PENDING
    file: Name | None = None
    variable: Annotated[str | tuple[str, str] | None, BeforeValidator(_variable)] = None
    axes: Annotated[
        tuple[Annotated[str, choice(*CHANNEL_AXES, "parts")], ...] | None, several(MAX_AXES)
    ] = None
    select: Annotated[Selection | None, BeforeValidator(_selection)] = None
    normalize: Annotated[bool, BeforeValidator(flag)] = False
    draws: Annotated[int, integer(1, MAX_DRAWS)] = 200
    snr_db: Annotated[
        tuple[_Decibels, ...] | None, several(MAX_SNR_POINTS), BeforeValidator(expand_range)
    ] = None
    csit_error: CsitError = 0.0
    csit_bits: Annotated[int | None, integer(1, 1000)] = None
    csit_file: Name | None = None
    path_loss_db: Annotated[tuple[_Decibels, ...], several(MAX_USERS)] = (0.0,)
    rician_factor: Annotated[float | None, real(0, 1e10, "from 0 to 1e10 (linear, not dB)")] = None
    angles_deg: Annotated[
        tuple[Annotated[float, real(-360, 360)], ...] | None, several(MAX_USERS)
    ] = None
    correlation: Annotated[float, real(0, _BELOW_ONE, "from 0 to below 1")] = 0.0
    fading: Annotated[str, choice("draw", "interval", "block")] = "draw"
    coherence_uses: Annotated[int | None, integer(1, 10**9)] = None
    delay_spread_ns: Annotated[float | None, real(0, 10**5)] = None
    speed_kmh: Annotated[float | None, real(0, 10**5)] = None
    carrier_ghz: Annotated[float | None, real(0.1, 1000, "from 0.1 to 1000 (in GHz)")] = None
    csit_delay_ms: Annotated[float | None, real(0, 10**4)] = None
    csit_history: Annotated[int, integer(1, 32)] = 1
    save: Annotated[bool, BeforeValidator(flag)] = False


def resolve_channel(channel: Channel, users: int, folder: Path, with_carrier: bool) -> Channel:
    """Everything but the number of draws in a file. A cell may need a carrier on any model."""
    model = channel.model or ("file" if channel.file else "rayleigh")
    if channel.file and model != "file":
        raise InputError(f"channel.file: contradicts model = {model!r}. Keep one of the two keys.")
    if model == "file" and not channel.file:
        raise InputError('channel.file: missing. Add file = "h.npy", or choose another model.')
    if model != "file":
        keys = ["variable", "axes", "select", "normalize"]
        refuse_unused(channel, "channel", keys, "without a file. Set channel.file")
    timing = {key: getattr(channel, key) for key in _TDL_DEFAULTS}
    if model in PROFILES:
        timing = {key: _TDL_DEFAULTS[key] if own is None else own for key, own in timing.items()}
        if model in FIXED_PROFILES:
            reason = f'with model = "{model}", whose delays are fixed. Choose "tdl-a" to "tdl-e"'
            refuse_unused(channel, "channel", ["delay_spread_ns"], reason)
            timing["delay_spread_ns"] = None
    else:
        reason = f'with model = "{model}", which is still. Choose one of "tdl-a" to "tdl-e"'
        kept = {"carrier_ghz": channel.carrier_ghz or _TDL_DEFAULTS["carrier_ghz"]}
        kept = kept if with_carrier else {}
        unused = [key for key in timing if timing[key] and key not in kept]
        refuse_unused(channel, "channel", unused, reason)
        timing = dict.fromkeys(timing) | kept
    if model != "rician":
        reason = f'with model = "{model}". Set model = "rician"'
        direct = model in PROFILES and DelayLine(model, 0).direct_power
        keys = ["rician_factor", *["angles_deg"] * (not direct)]
        refuse_unused(channel, "channel", keys, reason, model not in ("file", *PROFILES))
    elif channel.rician_factor is None:
        raise InputError("channel.rician_factor: missing. Give the linear K-factor, 0 or more.")
    keys = changed_keys(channel, ["correlation", "fading", "coherence_uses"])
    if keys and model in ("file", "awgn"):
        other = model == "awgn" and keys != ["coherence_uses"]
        remedy = 'Set model = "rayleigh", or remove' if other else "Remove"
        raise InputError(
            f'channel.{keys[0]}: has no effect with model = "{model}". {remedy} '
            f"{' and '.join(keys)}."
        )
    _check_blocks(channel)

    for snr, count in Counter(channel.snr_db).most_common(1):
        if count > 1:
            raise InputError(f"channel.snr_db: lists {snr:g} more than once. Give each SNR once.")
    losses = channel.path_loss_db * (users if len(channel.path_loss_db) == 1 else 1)
    for key, values in (("path_loss_db", losses), ("angles_deg", channel.angles_deg)):
        if values and len(values) != users:
            raise InputError(
                f"channel.{key}: lists {len(values)}. Give one number for each of {users} users."
            )
    paths = {
        key: str(locate(f"channel.{key}", name, folder))
        for key in ("file", "csit_file")
        if (name := getattr(channel, key))
    }
    return channel.model_copy(update={"model": model, "path_loss_db": losses, **paths, **timing})


def check_saving(channel: Channel, entries: int) -> None:
    """The channels must fit a file that `channel.file` reads. A draw has so many `entries`."""
    if channel.fading != "draw" or channel.speed_kmh:
        keys = changed_keys(channel, ["fading", "coherence_uses"])
        keys += ["speed_kmh"] * bool(channel.speed_kmh)
        raise InputError(
            "channel.save: a file holds one still channel for each draw, and these change within "
            f"one. Remove the key, or remove {' and '.join(keys)}."
        )
    if channel.draws > (most := MAX_ARRAY_BYTES // (16 * entries)):
        raise InputError(
            f"channel.save: the file would be over the limit of {MAX_ARRAY_BYTES / 1e9:g} GB. "
            f"Lower channel.draws to {most:,}, or remove the key."
        )


def _check_blocks(channel: Channel) -> None:
    if channel.fading != "block":
        still = not (channel.speed_kmh or channel.csit_delay_ms)
        refuse_unused(channel, "channel", ["coherence_uses"], 'here. Set fading = "block"', still)
    elif channel.coherence_uses is None:
        raise InputError(
            "channel.coherence_uses: missing. Give the channel uses for which a block's channel "
            "holds, such as 1000."
        )
    elif channel.speed_kmh or channel.csit_delay_ms:
        raise InputError(
            'channel.fading: "block" holds the channel still within a block, and tells the '
            "transmitter of each. Remove speed_kmh and csit_delay_ms, or remove fading and "
            "coherence_uses."
        )
