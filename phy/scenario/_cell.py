"""The [cell] table: its keys, the rules that tie them to the channel, and the link budget."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator

from phy._errors import InputError
from phy._wording import shown
from phy.channel import URBAN, Cell, Grid
from phy.scenario._channel import SNR_RANGE_DB, Channel
from phy.scenario._table import PENDING, Table, refuse_unused
from phy.scenario._units import cell_unit_notes
from phy.scenario._values import MAX_SNR_POINTS, expand_range, match_name, number_in, real, several

_THERMAL_NOISE_DBM = -174  # in each Hz
_URBAN_METRES, _URBAN_GHZ = (10, 5000), (0.5, 100)  # where TR 38.901's formulas hold
_MOST_EXPONENT, _POWER_LAW_NEAREST = 10, 10.0
_NO_LOSS = "none"
_Metres = Annotated[float, real(0.01, 10**5, "from 0.01 to 100,000 (in m)")]


def _path_loss(value: Any) -> str | float:
    if (exponent := number_in(value)) is None and isinstance(value, str):
        try:
            return match_name(value, [*URBAN, _NO_LOSS])
        except ValueError as error:
            raise ValueError(f"{error} Or give an exponent, such as 3.5.") from None
    if exponent is None or not 0 <= exponent <= _MOST_EXPONENT:
        raise ValueError(
            f'{shown(value)} is not allowed. Give "uma", "umi", "none" or an exponent from 0 '
            f"to {_MOST_EXPONENT}."
        )
    return exponent + 0.0


class CellTable(Table):
    """Where the users are dropped, and the power in physical units."""

    radius_m: _Metres = 250.0
    min_distance_m: _Metres = PENDING
    path_loss: Annotated[str | float, BeforeValidator(_path_loss)] = "uma"
    shadowing_db: Annotated[float | None, real(0, 20)] = None
    power_dbm: Annotated[
        tuple[Annotated[float, real(-50, 100, "from -50 to 100 (in dBm)")], ...] | None,
        several(MAX_SNR_POINTS),
        BeforeValidator(expand_range),
    ] = None
    bandwidth_mhz: Annotated[float | None, real(1e-3, 10**4, "from 0.001 to 10,000 (in MHz)")] = (
        None
    )
    noise_figure_db: Annotated[float | None, real(0, 50)] = None

    @property
    def uses_carrier(self) -> bool:
        """A power law needs it only to turn a power in dBm into an SNR."""
        if isinstance(self.path_loss, str):
            return self.path_loss != _NO_LOSS
        return bool(self.power_dbm or self.bandwidth_mhz)

    def cell(self, channel: Channel) -> Cell | None:
        """The resolved table, as the channels take it. Without a path loss it places no user."""
        if self.path_loss == _NO_LOSS:
            return None
        place = self.radius_m, self.min_distance_m, self.path_loss
        return Cell(*place, channel.carrier_ghz or 1.0, self.shadowing_db or 0.0)

    def zero_snr_dbm(self, channel: Channel) -> float:
        """With a bandwidth: the power that gives the cell's edge an SNR of 0 dB.

        Without a path loss, it gives that SNR to a channel with a gain of 1.
        """
        assert self.bandwidth_mhz and self.noise_figure_db is not None
        noise = _THERMAL_NOISE_DBM + 10 * math.log10(1e6 * self.bandwidth_mhz)
        loss = cell.edge_loss_db if (cell := self.cell(channel)) else 0.0
        # Rounded, so that every machine finds the same SNRs, by which results are stored.
        return round(noise + self.noise_figure_db + loss, 6)


def resolve_cell(
    cell: CellTable, channel: Channel, grid: Grid | None, warnings: list[str]
) -> CellTable:
    """`channel` is resolved."""
    warnings += cell_unit_notes(cell.resolved())
    if cell.path_loss == _NO_LOSS:
        reason = f'with path_loss = "{_NO_LOSS}", which places no user. Give an exponent'
        refuse_unused(cell, "cell", ["radius_m", "min_distance_m", "shadowing_db"], reason)
        return cell.model_copy(update=_band(cell, grid, warnings))
    for key in ("path_loss_db", "angles_deg"):
        if any(getattr(channel, key) or ()):
            raise InputError(
                f"channel.{key}: [cell] already places the users. Remove the key, or remove "
                f'[cell]. For a power in dBm alone, [cell] takes path_loss = "{_NO_LOSS}".'
            )
    update: dict[str, Any] = {"shadowing_db": cell.shadowing_db or 0.0}
    nearest = cell.min_distance_m or min(_POWER_LAW_NEAREST, cell.radius_m / 10)
    if isinstance(cell.path_loss, str):
        reason = f'with path_loss = "{cell.path_loss}", which has its own. Give an exponent'
        refuse_unused(cell, "cell", ["shadowing_db"], reason)
        update, nearest = {}, cell.min_distance_m or float(URBAN[cell.path_loss].nearest)
        for key, value, (low, high) in (
            ("cell.min_distance_m", nearest, _URBAN_METRES),
            ("cell.radius_m", cell.radius_m, _URBAN_METRES),
            ("channel.carrier_ghz", channel.carrier_ghz or 0, _URBAN_GHZ),
        ):
            if not low <= value <= high:
                raise InputError(
                    f'{key}: {value:g} is outside the range of "{cell.path_loss}". Give a number '
                    f"from {low:g} to {high:,}, or set cell.path_loss to an exponent."
                )
    if nearest > cell.radius_m:
        raise InputError(
            f"cell.min_distance_m: {nearest:g} is beyond radius_m. Give at most "
            f"{cell.radius_m:g}, or raise cell.radius_m."
        )
    update |= {"min_distance_m": nearest} | _band(cell, grid, warnings)
    return cell.model_copy(update=update)


def _band(cell: CellTable, grid: Grid | None, warnings: list[str]) -> dict[str, float]:
    own = grid.subcarriers * grid.spacing_hz / 1e6 if grid else None
    if not (width := cell.bandwidth_mhz or (cell.power_dbm and own)):
        if cell.power_dbm:
            raise InputError(
                "cell.bandwidth_mhz: missing. A power in dBm needs the band that lets the noise "
                "in: add bandwidth_mhz = 20, for example."
            )
        refuse_unused(cell, "cell", ["noise_figure_db"], "without a band. Set cell.bandwidth_mhz")
        return {}
    if own and not math.isclose(own, width, rel_tol=1e-3):
        warnings.append(
            f"cell.bandwidth_mhz: the OFDM grid has {own:g} MHz, and stands for all {width:g}. The "
            "power is spread over that band, and rates and times are scaled to it."
        )
    figure = 9.0 if cell.noise_figure_db is None else cell.noise_figure_db
    return {"bandwidth_mhz": width, "noise_figure_db": figure}


def edge_snrs(cell: CellTable | None, channel: Channel) -> tuple[float, ...]:
    """In dB: as they were given, or from the powers. Both tables are resolved."""
    if not (cell and cell.power_dbm):
        if channel.snr_db is None:
            other = ", or power_dbm = [30, 46] under [cell]" if cell else ""
            raise InputError(
                f"channel.snr_db: missing. Add snr_db = [0, 10, 20] under [channel]{other}."
            )
        return channel.snr_db
    if channel.snr_db is not None:
        raise InputError("cell.power_dbm: takes the place of channel.snr_db. Keep one of the keys.")
    zero, (low, high) = cell.zero_snr_dbm(channel), SNR_RANGE_DB
    snrs = tuple(round(power - zero, 6) for power in cell.power_dbm)
    if len(set(snrs)) < len(snrs):
        raise InputError("cell.power_dbm: lists a power more than once. Give each once.")
    for power, snr in zip(cell.power_dbm, snrs, strict=True):
        if not low <= snr <= high:
            place, keys = "the cell's edge", "radius_m or path_loss"
            if cell.path_loss == _NO_LOSS:
                place, keys = "a gain of 1", "or bandwidth_mhz"
            raise InputError(
                f"cell.power_dbm: {power:g} gives {place} an SNR of {snr:.0f} dB, outside "
                f"{low} to {high}. Change the power, {keys}."
            )
    return snrs
