"""The [plot] table: how the figures look. No result depends on it."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from phy._errors import InputError
from phy._wording import guess, shown
from phy.scenario._table import Name, Table
from phy.scenario._values import flag, real, several, text


def _rising(limits: tuple[float, ...] | None) -> tuple[float, ...] | None:
    if limits and (len(limits) != 2 or limits[0] >= limits[1]):
        raise ValueError(f"{shown(list(limits))} is not allowed. Give [lowest, highest].")
    return limits


_Text = Annotated[str, BeforeValidator(text)]
_Limits = Annotated[
    tuple[Annotated[float, real(-1e300, 1e300)], ...] | None, several(2), AfterValidator(_rising)
]


class Axes(Table):
    """Of one plot. A list of `y_label` has one for each of its axes, from the top."""

    x_label: _Text | None = None
    x_limits: _Limits = None
    y_label: Annotated[tuple[_Text, ...] | None, several(2)] = None
    y_limits: _Limits = None


class Plot(Table):
    """`x_label` and `x_limits` are for all plots that have the study's x axis."""

    font: Name | None = None
    font_size: Annotated[float | None, real(4, 16, "from 4 to 16 (in points)")] = None
    math: Annotated[bool, BeforeValidator(flag)] = False
    x_label: _Text | None = None
    x_limits: _Limits = None
    rate: Axes | None = None
    differences: Axes | None = None
    time: Axes | None = None
    load: Axes | None = None
    ber: Axes | None = None
    distributions: Axes | None = None
    sinr: Axes | None = None


def check_plot(plot: Plot, labels: Iterable[str]) -> None:
    """Refuse what could not be drawn. Only a font or formulas make this load matplotlib."""
    if plot.ber and plot.ber.y_limits and plot.ber.y_limits[0] <= 0:
        raise InputError("plot.ber.y_limits: the axis is logarithmic. Give limits above 0.")
    if plot.font:
        from matplotlib import font_manager

        if plot.font not in (
            fonts := sorted({each.name for each in font_manager.fontManager.ttflist})
        ):
            raise InputError(
                f"plot.font: {shown(plot.font)} is not installed. {guess(plot.font, fonts)}"
                '"STIXGeneral", which looks like Times, always is.'
            )
    for label in (*labels, *_labels(plot.resolved())) if plot.math else ():
        if "$" in label:
            from matplotlib.mathtext import MathTextParser

            try:
                MathTextParser("path").parse(label)
            except ValueError as error:
                raise InputError(
                    f"plot.math: {shown(label)} has a formula that cannot be drawn "
                    f"({str(error).splitlines()[-1][:80]}). Correct it, or write \\$ for a dollar."
                ) from None


def _labels(table: dict[str, Any]) -> list[str]:
    own = [*table.get("y_label", ()), table.get("x_label", "")]
    return own + [n for each in table.values() if isinstance(each, dict) for n in _labels(each)]
