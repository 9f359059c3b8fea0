"""From a results folder to its plots, their tables and the report."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import nan
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from phy._errors import InputError
from phy.report import _dat, _estimates, _plots, _samples, _schedule, _users
from phy.report._curves import (
    Panels,
    Row,
    has_link,
    in_units,
    packet_error_bound,
    packet_error_rate,
    read_rows,
    resolved_scenarios,
    resolved_schemes,
)
from phy.report._html import excerpt, page
from phy.report._style import house_style, looks
from phy.report._table import summary_tables
from phy.results import plots_in, read_run, replacing

_AGAINST_X = ("rate", "differences", "time", "load", "ber")


def render(folder: str | Path) -> None:
    """Write the PNG, PDF and .dat file of each plot, and report.html, into a results folder.

    Raises:
        InputError: If the folder is missing or damaged. Nothing is written then.
    """
    folder = Path(folder)
    run, files, images = read_run(folder), {}, {}
    with house_style(_plot_table(run)):
        for name, figure, table in figures(folder, run):
            files[f"{name}.png"] = images[name] = _saved(figure, "png")
            files[f"{name}.pdf"] = _saved(figure, "pdf")
            files[f"{name}.dat"] = table.encode()
    title = run["scenario"].get("title") or folder.resolve().name
    coefficients = read_rows(folder, "coefficients.csv")
    report = page(title, run, images, summary_tables(folder), coefficients)
    files["report.html"] = report.encode(errors="replace")
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)


def for_notebook(folder: Path) -> str:
    """The notes, plots and tables as HTML. Plots that the folder lacks are drawn, but not saved."""
    run = read_run(folder)
    images = {path.stem: path.read_bytes() for path in plots_in(folder) if path.suffix == ".png"}
    if not images:
        with house_style(_plot_table(run)):
            images = {name: _saved(figure, "png") for name, figure, _ in figures(folder, run)}
    return excerpt(run, images, summary_tables(folder))


def one_figure(
    folder: Path,
    name: str,
    settings: dict[str, Any],
    checked: Callable[[dict[str, Any], list[str]], dict[str, Any]],
) -> Figure:
    """That plot, with those `settings` over the scenario's [plot] table, once `checked`."""
    run = read_run(folder)
    plot, own = _plot_table(run), {"x_label", "x_limits", "y_label", "y_limits"}
    plot |= {key: value for key, value in settings.items() if key not in own}
    if axes := {key: value for key, value in settings.items() if key in own}:
        plot[name] = plot.get(name, {}) | axes
    plot = checked(plot, [each.get("label", "") for each in resolved_schemes(run)])
    with house_style(plot):
        plots = _plots_of(folder, run, plot)
        if name not in plots:
            raise InputError(
                f"These results have no plot {name!r}. Choose from {', '.join(plots)}."
            )
        figure, _ = plots[name]()
        figure.draw_without_rendering()  # which makes its ticks while the style holds
    return figure


def figures(folder: Path, run: dict[str, Any]) -> Iterator[tuple[str, Figure, str]]:
    """Each plot's name, figure and pgfplots table."""
    for name, draw in _plots_of(folder, run, _plot_table(run)).items():
        yield name, *draw()


def _plot_table(run: dict[str, Any]) -> dict[str, Any]:
    return dict(resolved_scenarios(run)[0].get("plot", {}))


def _plots_of(
    folder: Path, run: dict[str, Any], plot: dict[str, Any]
) -> dict[str, Callable[[], tuple[Figure, str]]]:
    """What draws each plot that the folder has the tables for."""
    summary, scenario = in_units(read_rows(folder, "summary.csv", True)), resolved_scenarios(run)[0]
    whole, plots = Panels.of(summary, run), dict[str, Callable[[], tuple[Figure, str]]]()
    styles = looks(whole.labels, {"scheme": resolved_schemes(run)})

    def add(
        name: str,
        columns: dict[str, str],
        read: Callable[[], list[Row]],
        draw: Callable[[list[Row], Panels], Figure],
    ) -> None:
        shared = {
            key: plot[key] for key in ("x_label", "x_limits") if key in plot and name in _AGAINST_X
        }
        layout = replace(whole, axes=shared | plot.get(name, {}))
        plots[name] = lambda: (draw(rows := read(), layout), _dat.dat_table(rows, layout, columns))

    def table(name: str) -> Callable[[], list[Row]]:
        return lambda: in_units(read_rows(folder, f"{name}.csv", True))

    def has(name: str) -> bool:
        return (folder / f"{name}.csv").exists()

    add("rate", _dat.RATE, summary.copy, partial(_plots.rate_figure, looks=styles))
    cost = partial(_plots.cost_figure, looks=styles)
    if "seconds" in summary[0]:
        add(
            "time",
            _dat.TIME,
            summary.copy,
            partial(cost, name="seconds", words="Mean delivery time (s)"),
        )
    if "load" in summary[0] and whole.x in ("network.cache_files", "network.caching_gain"):
        add("load", _dat.LOAD, summary.copy, partial(cost, name="load", words="Load (files)"))
    if has("differences"):
        gains = partial(_plots.differences_figure, summary=summary, looks=styles)
        add("differences", _dat.DIFFERENCES, table("differences"), gains)
    if has("users"):
        times = partial(_users.distributions, folder, summary, whole)
        spread = partial(_users.distributions_figure, summary=summary, looks=styles)
        add("distributions", _dat.DISTRIBUTIONS, times, spread)
    if "min_distance_m" in (cell := scenario.get("cell", {})):  # or else no user has a place
        users = partial(_users.first_drop, folder, summary, whole, scenario["network"]["users"])
        add("drop", _dat.DROP, users, lambda rows, _: _users.drop_figure(rows, cell))
    if has("estimates"):
        estimates = partial(_estimates.estimates_figure, with_ofdm="ofdm" in scenario)
        add("estimates", _dat.ESTIMATES, table("estimates"), estimates)
    if has("slots"):
        add("slots", _dat.SLOTS, table("slots"), _schedule.schedule_figure)
    if errors := list(map(_with_error_columns, filter(has_link, summary))):
        add("ber", _dat.BER, errors.copy, partial(_plots.ber_figure, looks=styles))
    if any(row["bits"] for row in errors):
        add("sinr", _dat.SINR, table("streams"), partial(_samples.sinr_figure, looks=styles))
        samples = partial(_samples.constellation_figure, looks=styles)
        add("constellations", _dat.CONSTELLATIONS, table("constellations"), samples)
    return plots


def _with_error_columns(row: Row) -> Row:
    return row | {
        "ber_bound": nan if row["bit_errors"] else row["ber_high"],
        "packet_error_rate": packet_error_rate(row),
        "packet_error_bound": packet_error_bound(row),
    }


def _saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    # Without a date, the same results give the same bytes.
    figure.savefig(content, format=kind, metadata={"CreationDate": None} if kind == "pdf" else {})
    return content.getvalue()
