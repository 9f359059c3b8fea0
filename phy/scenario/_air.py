"""The [pilots] and [ofdm] tables: their keys, and the rules that tie them to the channel."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from phy._errors import InputError
from phy._wording import shown
from phy.channel import PROFILES, DelayLine, Grid
from phy.receiver import Pilots
from phy.scenario._channel import Channel
from phy.scenario._table import PENDING, Table, refuse_unused
from phy.scenario._values import choice, integer, real

MAX_RESOURCE_BLOCKS = 275
MAX_PRECODING_BLOCKS = 64
MAX_BLOCK_USES = 10**6
MAX_DOPPLER_SPACINGS = 0.5
_SPACINGS_KHZ = (15, 30, 60, 120, 240, 480, 960)
_LIGHT_KMH = 299_792_458 * 3.6


def _spacing(value: Any) -> int:
    if isinstance(value, bool) or value not in _SPACINGS_KHZ:
        raise ValueError(f"{shown(value)} is not one of NR's. Choose from {shown(_SPACINGS_KHZ)}.")
    return int(value)


class PilotsTable(Table):
    """How receivers learn their gains, and perhaps the transmitter its channels."""

    block_uses: Annotated[int | None, integer(2, MAX_BLOCK_USES)] = None
    length: Annotated[int, integer(1, 10**5)] = 1
    per_slot: Annotated[int | None, integer(1, 4)] = None
    estimator: Annotated[str, choice("ls", "lmmse")] = "ls"
    sounding_loss_db: Annotated[float | None, real(-100, 100)] = None

    @property
    def settings(self) -> Pilots:
        """The resolved table, as the link takes it."""
        return Pilots(**self.model_dump())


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


def resolve_pilots(pilots: PilotsTable, with_ofdm: bool) -> PilotsTable:
    if with_ofdm:
        reason = "with [ofdm], where a block is a slot. Use per_slot"
        refuse_unused(pilots, "pilots", ["block_uses"], reason)
        return pilots.model_copy(update={"per_slot": pilots.per_slot or 2})
    refuse_unused(pilots, "pilots", ["per_slot"], "without [ofdm]. Use block_uses")
    return pilots.model_copy(update={"block_uses": pilots.block_uses or 200})


def resolve_ofdm(ofdm: Ofdm) -> Ofdm:
    blocks = ofdm.precoding_blocks or min(2, ofdm.resource_blocks)
    if blocks > ofdm.resource_blocks:
        raise InputError(
            f"ofdm.precoding_blocks: {blocks} is more than resource_blocks. Give an integer from "
            f"1 to {ofdm.resource_blocks}."
        )
    return ofdm.model_copy(update={"precoding_blocks": blocks})


def check_errors(pilots: PilotsTable | None, errors: dict[str, float]) -> None:
    """`errors` has each `csit_error` by its key."""
    for key, error in errors.items():
        if error and pilots and pilots.sounding_loss_db is not None:
            raise InputError(
                f"{key}: pilots.sounding_loss_db already sets the transmitter's error. Keep one "
                "of the two keys."
            )


def designs_vary(channel: Channel, pilots: Pilots | None, grid: Grid | None, error: float) -> bool:
    """Whether an interval has different designs, over its band or over its time."""
    if channel.speed_kmh or (pilots and pilots.sounding_loss_db is not None):
        return True
    selected = channel.select and channel.select.subcarriers
    selective = channel.delay_spread_ns or selected or "subcarriers" in (channel.axes or ())
    return bool(grid and len(grid.widths) > 1 and (selective or error))


def delay_line(channel: Channel, ofdm: Ofdm | None) -> DelayLine | None:
    """That of a resolved channel, if it has one."""
    if channel.model not in PROFILES:
        return None
    if not ofdm:
        raise InputError(
            f'channel.model: "{channel.model}" varies over the band, and needs OFDM. Add an '
            '[ofdm] table, or choose a flat model such as "rayleigh".'
        )
    assert channel.delay_spread_ns is not None and channel.carrier_ghz is not None
    doppler_hz = (channel.speed_kmh or 0) / _LIGHT_KMH * 1e9 * channel.carrier_ghz
    line = DelayLine(channel.model, 1e-9 * channel.delay_spread_ns, doppler_hz)
    spacing_hz, wider = ofdm.grid.spacing_hz, "ofdm.subcarrier_spacing_khz"
    if (symbols := line.delays.max() * spacing_hz) > 1:
        raise InputError(
            f"channel.delay_spread_ns: the last tap comes {symbols:.3g} OFDM symbols late, and the "
            f"limit is 1. Give at most {int(channel.delay_spread_ns / symbols)}, or lower {wider}."
        )
    if (excess := doppler_hz / spacing_hz / MAX_DOPPLER_SPACINGS) > 1:
        raise InputError(
            f"channel.speed_kmh: the Doppler shift is {doppler_hz:.0f} Hz, and the limit is half "
            f"the subcarrier spacing. Give at most {int((channel.speed_kmh or 0) / excess)}, lower "
            f"carrier_ghz, or raise {wider}."
        )
    return line
