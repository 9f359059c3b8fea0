"""The [channel] table: its keys, the rules between them, and the file that it names."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from phy._errors import InputError
from phy._types import Complex
from phy.readers import locate, read_array, reading
from phy.scenario._table import MAX_DRAWS, MAX_USERS, PENDING, Name, Table, refuse_unused
from phy.scenario._values import MAX_SNR_POINTS, choice, expand_range, integer, real, several

CHANNEL_AXES = ("draws", "users", "antennas")
CsitError = Annotated[float, real(0, 1)]

_BELOW_ONE = math.nextafter(1, 0)
_Decibels = Annotated[float, real(-100, 200)]


class Channel(Table):
    """Where the channels come from, and at which SNRs they are used."""

    model: Annotated[str, choice("rayleigh", "rician", "awgn", "file")] = PENDING
    file: Name | None = None
    variable: Name | None = None
    axes: Annotated[tuple[Annotated[str, choice(*CHANNEL_AXES)], ...] | None, several(3)] = None
    draws: Annotated[int, integer(1, MAX_DRAWS)] = 200
    snr_db: Annotated[tuple[_Decibels, ...], several(MAX_SNR_POINTS), BeforeValidator(expand_range)]
    csit_error: CsitError = 0.0
    path_loss_db: Annotated[tuple[_Decibels, ...], several(MAX_USERS)] = (0.0,)
    rician_factor: Annotated[float | None, real(0, 1e10, "from 0 to 1e10 (linear, not dB)")] = None
    angles_deg: Annotated[
        tuple[Annotated[float, real(-360, 360)], ...] | None, several(MAX_USERS)
    ] = None
    correlation: Annotated[float, real(0, _BELOW_ONE, "from 0 to below 1")] = 0.0
    fading: Annotated[str, choice("draw", "interval")] = "draw"


def resolve_channel(
    channel: Channel, users: int, link: bool, folder: Path, warnings: list[str]
) -> Channel:
    """Everything but the number of draws in a file."""
    model = channel.model or ("file" if channel.file else "rayleigh")
    if channel.file and model != "file":
        raise InputError(f"channel.file: contradicts model = {model!r}. Keep one of the two keys.")
    if model == "file" and not channel.file:
        raise InputError('channel.file: missing. Add file = "h.npy", or choose another model.')
    if model != "file":
        refuse_unused(channel, "channel", ["variable", "axes"], "without a file. Set channel.file")
    if model != "rician":
        reason = f'with model = "{model}". Set model = "rician"'
        refuse_unused(channel, "channel", ["rician_factor", "angles_deg"], reason)
    elif channel.rician_factor is None:
        raise InputError("channel.rician_factor: missing. Give the linear K-factor, 0 or more.")
    if model in ("file", "awgn"):
        reason = f'with model = "{model}". Use "rayleigh" or "rician"'
        refuse_unused(channel, "channel", ["correlation", "fading"], reason)

    snr, count = Counter(channel.snr_db).most_common(1)[0]
    if count > 1:
        raise InputError(f"channel.snr_db: lists {snr:g} more than once. Give each SNR once.")
    if link and max(channel.snr_db) > 110:
        warnings.append(
            "channel.snr_db: the link works in single precision, so above 110 dB its rounding "
            "shows in the measured SINR."
        )
    losses = channel.path_loss_db * (users if len(channel.path_loss_db) == 1 else 1)
    for key, values in (("path_loss_db", losses), ("angles_deg", channel.angles_deg)):
        if values and len(values) != users:
            raise InputError(
                f"channel.{key}: lists {len(values)}. Give one number for each of {users} users."
            )
    file = channel.file and str(locate("channel.file", channel.file, folder))
    return channel.model_copy(update={"model": model, "file": file, "path_loss_db": losses})


def read_channels(
    channel: Channel, users: int, antennas: int, warnings: list[str]
) -> Complex | None:
    """(draws, users, antennas), or None without a file."""
    if not channel.file:
        return None
    path = Path(channel.file)
    sizes = {"draws": None, "users": users, "antennas": antennas}
    with reading("channel.file", path):
        channels = read_array(path, channel.variable, channel.axes, sizes)
    held = len(channels)
    draws = channel.draws if "draws" in channel.model_fields_set else held
    if draws > min(held, MAX_DRAWS):
        raise InputError(
            f"channel.draws: {draws:,} is too many: {path.name} holds {held:,}, and the limit is "
            f"{MAX_DRAWS:,}. Give an integer from 1 to {min(held, MAX_DRAWS):,}."
        )
    heard = np.asarray(channels[:draws].any(axis=2))
    if not heard.all():
        draw, user = divmod(int(heard.argmin()), users)
        warnings.append(
            f"channel.file: user {user + 1} has a zero channel in draw {draw}, and receives "
            f"nothing. Draws with such a user: {draws - heard.all(axis=1).sum():,} of {draws:,}."
        )
    if antennas == 2 and held > 1 and not channels.imag.any():
        warnings.append(
            f"channel.file: {path.name} holds real numbers only. They are read as two antennas, "
            "not as real and imaginary parts."
        )
    return channels
