"""The [ofdm] table: its keys, and the rules that tie them to the channel."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from phy._errors import InputError
from phy._wording import shown
from phy.channel import PROFILES, DelayLine, Grid
from phy.scenario._channel import Channel
from phy.scenario._table import PENDING, Table
from phy.scenario._values import integer

MAX_RESOURCE_BLOCKS = 275
MAX_PRECODING_BLOCKS = 64
MAX_DOPPLER_SPACINGS = 0.5
_SPACINGS_KHZ = (15, 30, 60, 120, 240, 480, 960)
_LIGHT_KMH = 299_792_458 * 3.6


def _spacing(value: Any) -> int:
    if isinstance(value, bool) or value not in _SPACINGS_KHZ:
        raise ValueError(
            f"{shown(value)} is not one of NR's. Choose from {shown(_SPACINGS_KHZ)}, in kHz."
        )
    return int(value)


class Ofdm(Table):
    """The resource grid."""

    subcarrier_spacing_khz: Annotated[int, BeforeValidator(_spacing)] = 30
    resource_blocks: Annotated[int, integer(1, MAX_RESOURCE_BLOCKS)] = 24
    precoding_blocks: Annotated[int, integer(1, MAX_PRECODING_BLOCKS)] = PENDING
    precoding_slots: Annotated[int, integer(1, 1000)] = 1

    @property
    def grid(self) -> Grid:
        """The resolved table, as the link takes it."""
        sizes = self.resource_blocks, self.precoding_blocks, self.precoding_slots
        return Grid(1e3 * self.subcarrier_spacing_khz, *sizes)


def resolve_ofdm(ofdm: Ofdm) -> Ofdm:
    blocks = ofdm.precoding_blocks or min(2, ofdm.resource_blocks)
    if blocks > ofdm.resource_blocks:
        raise InputError(
            f"ofdm.precoding_blocks: {blocks} is more than resource_blocks. Give an integer from "
            f"1 to {ofdm.resource_blocks}."
        )
    return ofdm.model_copy(update={"precoding_blocks": blocks})


def delay_line(channel: Channel, ofdm: Ofdm | None) -> DelayLine | None:
    """That of a resolved channel, if it has one."""
    if channel.model not in PROFILES:
        return None
    if not ofdm:
        raise InputError(
            f'channel.model: "{channel.model}" varies over the band, and needs OFDM. Add an '
            '[ofdm] table, or choose a flat model such as "rayleigh".'
        )
    assert channel.carrier_ghz is not None
    fixed = channel.delay_spread_ns is None  # the profile's delays are in ns already
    doppler_hz = (channel.speed_kmh or 0) / _LIGHT_KMH * 1e9 * channel.carrier_ghz
    line = DelayLine(
        channel.model, 1e-9 * (1 if fixed else channel.delay_spread_ns or 0), doppler_hz
    )
    spacing_hz, wider = ofdm.grid.spacing_hz, "ofdm.subcarrier_spacing_khz"
    if (symbols := line.delays.max() * spacing_hz) > 1:
        most = int((channel.delay_spread_ns or 0) / symbols)
        key, remedy = "delay_spread_ns", f"Give at most {most}"
        if fixed:
            key, remedy = "model", "Choose a shorter profile"
        raise InputError(
            f"channel.{key}: the last tap comes {symbols:.3g} OFDM symbols late, and the limit is "
            f"1. {remedy}, or lower {wider}."
        )
    if (excess := doppler_hz / spacing_hz / MAX_DOPPLER_SPACINGS) > 1:
        raise InputError(
            f"channel.speed_kmh: the Doppler shift is {doppler_hz:.0f} Hz, and the limit is half "
            f"the subcarrier spacing. Give at most {int((channel.speed_kmh or 0) / excess)}, lower "
            f"carrier_ghz, or raise {wider}."
        )
    return line
