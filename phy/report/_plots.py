"""The figures. Each takes a frame with a `scheme` column and the schemes' looks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from phy.report._style import COLUMN_INCHES, Look, add_legend, column_figure, key, write

_NEUTRAL = Look("0.35", "-", "o")
_EXPECTED: dict[str, Any] = {"ls": (0, (6, 1.5, 1, 1.5)), "lw": 0.6, "marker": "+"}
_CLIPPED_DB = 300
_LAYERS = 8
_CONSTELLATION_SNRS = 4


def rate_figure(summary: pd.DataFrame, looks: dict[str, Look]) -> Figure:
    """Analytical rate with its band, measured throughput, and the expected rate if it differs."""
    figure = column_figure(2.7)
    axes = figure.subplots()
    link, any_expected = "throughput" in summary, False
    for rows, look in _curves(summary, looks):
        snr, low, high = rows.snr_db, rows.symmetric_rate_low, rows.symmetric_rate_high
        axes.plot(snr, rows.symmetric_rate, **look.analytical())
        if len(rows) > 1:
            axes.fill_between(snr, low, high, color=look.colour, alpha=0.16, lw=0)
        else:
            axes.vlines(snr, low, high, color=look.colour, alpha=0.3, lw=5)
        if not np.allclose(rows.expected_rate, rows.symmetric_rate, rtol=1e-9, atol=0):
            axes.plot(snr, rows.expected_rate, color=look.colour, **_EXPECTED)
            any_expected = True
        if link:
            axes.plot(snr, rows.throughput, **look.measured())
            axes.vlines(snr, rows.throughput_low, rows.throughput_high, color=look.colour, lw=0.7)
    axes.set_ylim(0, axes.get_ylim()[1] if summary.symmetric_rate.max() > 0 else 1)
    for line in axes.lines:
        line.set(clip_on=False, in_layout=False)  # a rate of 0 keeps its whole marker
    axes.set_ylabel(f"{'Rate per user' if link else 'Symmetric rate'} (bits/channel use)")
    _snr_axis(axes, summary)
    entries = [key(label, **look.analytical()) for label, look in looks.items()]
    if link or any_expected:
        entries.append(key("Analytical rate", **_NEUTRAL.analytical()))
    if any_expected:
        entries.append(key("Expected rate", color=_NEUTRAL.colour, **_EXPECTED))
    if link:
        entries.append(key("Measured throughput", **_NEUTRAL.measured()))
    add_legend(figure, entries)
    return figure


def ber_figure(summary: pd.DataFrame, looks: dict[str, Look], coded: bool) -> Figure:
    """Measured BER over the prediction; with a code, over a panel of packet errors instead."""
    figure = column_figure(4.0 if coded else 2.7)
    panels = figure.subplots(2 if coded else 1, sharex=True, squeeze=False)[:, 0]
    axes = panels[0]
    _error_axis(axes, summary.ber.where(summary.bit_errors > 0, summary.ber_high / 2))
    axes.set_ylabel("BER after decoding" if coded else "Bit error rate")
    if coded:
        _error_axis(panels[1], summary.packet_error_rate)
        panels[1].set_ylabel("Packet error rate,\nfirst transmission")
        if not summary.packet_errors.any():
            panels[1].text(0.5, 0.5, "No errors", ha="center", transform=panels[1].transAxes)
    for rows, look in _curves(summary, looks):
        seen, clean = rows[rows.bit_errors > 0], rows[rows.bit_errors == 0]
        points = look.measured() | ({} if coded else {"ls": "none"})
        if coded:
            panels[1].plot(rows.snr_db, _positive(rows.packet_error_rate), **points)
        else:
            # A prediction of 0 has underflowed: its line leaves through the bottom of the axes.
            line = look.analytical() | {"marker": "_" if len(rows) == 1 else "none", "ms": 12}
            axes.plot(rows.snr_db, rows.ber_predicted.clip(lower=1e-300), **line)
        axes.plot(rows.snr_db, _positive(rows.ber), **points)
        low = seen.ber_low.clip(lower=axes.get_ylim()[0])
        axes.vlines(seen.snr_db, low, seen.ber_high, color=look.colour, lw=0.7)
        axes.plot(clean.snr_db, clean.ber_high, ls="none", color=look.colour, **_bound(14))
    _snr_axis(panels[-1], summary)
    entries = [key(label, **look.measured() | {"lw": 1.1}) for label, look in looks.items()]
    if not coded:
        entries.append(key("Predicted", color=_NEUTRAL.colour))
        entries.append(key("Measured", **_NEUTRAL.measured() | {"ls": "none"}))
    if (summary.bit_errors == 0).any():
        entries.append(key("Bound, no error seen", ls="none", color=_NEUTRAL.colour, **_bound(9)))
    add_legend(figure, entries)
    return figure


def sinr_figure(streams: pd.DataFrame, looks: dict[str, Look]) -> Figure:
    """Each stream's measured SINR against its analytical one, and the difference below."""
    figure = column_figure(3.5)
    axes, below = figure.subplots(2, sharex=True, height_ratios=(2.2, 1))
    # One dead or noiseless stream would squeeze all the others into a corner.
    shown = streams[(streams[["sinr_db", "measured_sinr_db"]].abs() < _CLIPPED_DB).all(axis=1)]
    entries = []
    for label, look in looks.items():
        rows = shown[shown.scheme == label]
        points = look.measured() | {"ls": "none"}
        entries.append(key(label, **points))
        points |= {"ms": 2, "mew": 0, "alpha": 0.55, "rasterized": len(shown) > 3000}
        # The schemes take turns in layers, or the last would bury the rest.
        for layer in range(min(_LAYERS, len(rows))):
            analytical, measured = (
                rows[["sinr_db", "measured_sinr_db"]].to_numpy()[layer::_LAYERS].T
            )
            points["zorder"] = 1 + layer / _LAYERS
            axes.plot(analytical, measured, **points)
            below.plot(analytical, measured - analytical, **points)
    centre = shown.sinr_db.mean() if len(shown) else 0
    axes.axline((centre, centre), slope=1, color="black", lw=0.5)
    below.axhline(0, color="black", lw=0.5)
    if left_out := len(streams) - len(shown):
        note = f"Streams off the scale: {left_out:,}"
        axes.text(0.03, 0.96, note, va="top", size=7, transform=axes.transAxes)
    axes.set_ylabel("Measured SINR (dB)")
    below.set(xlabel="Analytical SINR (dB)", ylabel="Difference (dB)")
    figure.align_ylabels()
    add_legend(figure, [*entries, key("Equality", color="black", lw=0.5)])
    return figure


def constellation_figure(samples: pd.DataFrame, looks: dict[str, Look]) -> Figure:
    """Equalised samples with the unit circle: a row for each scheme, at up to four SNRs."""
    every = np.unique(samples.snr_db)
    picks = np.linspace(0, len(every) - 1, min(len(every), _CONSTELLATION_SNRS))
    snrs = every[picks.round().astype(int)]
    # Placed by hand, in inches: a layout engine takes seconds over forty panels.
    side, gap, margin, header = 1.3, 0.06, 1.25, 0.22
    width = max(COLUMN_INCHES, margin + len(snrs) * (side + gap))
    height = header + len(looks) * (side + gap)
    figure = Figure(figsize=(width, height))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 65))
    for row, (label, look) in enumerate(looks.items()):
        bottom = (height - header - side - row * (side + gap)) / height
        middle = bottom + side / 2 / height
        name = figure.text((margin - 0.08) / width, middle, "", ha="right", va="center", size=7)
        write(name, label, 17)
        own = samples[samples.scheme == label]
        for column, snr in enumerate(snrs):
            left = (margin + column * (side + gap)) / width
            axes = figure.add_axes((left, bottom, side / width, side / height))
            points = own.loc[own.snr_db == snr, ["real", "imag"]].to_numpy(float)
            limit = 1.05 * np.abs(points).max(initial=1.4, where=np.isfinite(points))
            axes.plot(circle.real, circle.imag, color="0.7", lw=0.5)
            axes.plot(*points.T, "o", color=look.colour, ms=1.4, mew=0)
            axes.set(xlim=(-limit, limit), ylim=(-limit, limit), xticks=[], yticks=[])
            if row == 0:
                axes.set_title(f"SNR {snr:g} dB", y=1, pad=4)
    return figure


def _curves(summary: pd.DataFrame, looks: dict[str, Look]) -> Iterator[tuple[pd.DataFrame, Look]]:
    for label, look in looks.items():
        yield summary[summary.scheme == label].sort_values("snr_db"), look


def _positive(values: pd.Series) -> pd.Series:
    return values.where(values > 0)


def _bound(size: float) -> dict[str, Any]:
    """Line options for a bar at the value with an arrow hanging from it."""
    bar, shaft = [(-0.35, 0), (0.35, 0), (0, 0)], [(0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)]
    outline = bar + shaft
    return {"marker": outline + outline[-2::-1], "ms": size, "mfc": "none"}


def _snr_axis(axes: Axes, summary: pd.DataFrame) -> None:
    axes.set_xlabel("SNR (dB)")
    first, last = summary.snr_db.min(), summary.snr_db.max()
    margin = 0.03 * (last - first) or 1
    axes.set_xlim(first - margin, last + margin)
    if first == last:
        axes.set_xticks([first])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))


def _error_axis(axes: Axes, rates: pd.Series) -> None:
    """Whole decades down to what was measured, since predictions fall without limit."""
    lowest = min(rates[rates > 0], default=0.01)
    axes.set_yscale("log")
    axes.set_ylim(10 ** np.floor(np.log10(lowest / 2)), 1.5)
    axes.yaxis.set_minor_formatter(NullFormatter())
