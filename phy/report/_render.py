"""From a results folder to its plots, their tables and the report."""

import io
from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from phy.report import _dat, _estimates, _plots, _samples, _schedule, _users
from phy.report._curves import Panels, Row, has_link, in_units, read_rows
from phy.report._html import excerpt, page
from phy.report._style import house_style, looks
from phy.report._table import summary_tables
from phy.results import plots_in, read_run, replacing


def render(folder: str | Path) -> None:
    """Write the PNG, PDF and .dat file of each plot, and report.html, into a results folder.

    Raises:
        InputError: If the folder is missing or damaged. Nothing is written then.
    """
    folder = Path(folder)
    run, files, images = read_run(folder), {}, {}
    with house_style():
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
        with house_style():
            images = {name: _saved(figure, "png") for name, figure, _ in figures(folder, run)}
    return excerpt(run, images, summary_tables(folder))


def figures(folder: Path, run: dict[str, Any]) -> Iterator[tuple[str, Figure, str]]:
    """Each plot's name, figure and pgfplots table."""
    summary = in_units(read_rows(folder, "summary.csv", True))
    layout = Panels.of(summary, run["scenario"])
    # A sweep's own tables are as written. Those of its places have the defaults filled in.
    scenarios = [place["scenario"] for place in run.get("places", [run])]
    schemes = [scheme for each in reversed(scenarios) for scheme in each.get("scheme", [])]
    styles = looks(layout.labels, {"scheme": schemes})
    figure = _plots.rate_figure(summary, layout, styles)
    yield "rate", figure, _dat.dat_table(summary, layout, _dat.RATE)
    if "seconds" in summary[0]:
        figure = _plots.cost_figure(summary, layout, styles, "seconds", "Mean delivery time (s)")
        yield "time", figure, _dat.dat_table(summary, layout, _dat.TIME)
    if "load" in summary[0] and layout.x in ("network.cache_files", "network.caching_gain"):
        figure = _plots.cost_figure(summary, layout, styles, "load", "Load (files)")
        yield "load", figure, _dat.dat_table(summary, layout, _dat.LOAD)
    if differences := in_units(read_rows(folder, "differences.csv")):
        figure = _plots.differences_figure(differences, summary, layout, styles)
        yield "differences", figure, _dat.dat_table(differences, layout, _dat.DIFFERENCES)
    if (folder / "users.csv").exists():
        rows, name = _users.distributions(folder, summary, layout)
        figure = _users.distributions_figure(rows, name, layout, styles)
        yield "distributions", figure, _dat.dat_table(rows, layout, _dat.DISTRIBUTIONS)
    if cell := scenarios[0].get("cell"):
        rows = _users.first_drop(folder, summary, layout, scenarios[0]["network"]["users"])
        yield "drop", _users.drop_figure(rows, cell), _dat.dat_table(rows, layout, _dat.DROP)
    if estimates := read_rows(folder, "estimates.csv"):
        figure = _estimates.estimates_figure(estimates, layout, "ofdm" in scenarios[0])
        yield "estimates", figure, _dat.dat_table(estimates, layout, _dat.ESTIMATES)
    if slots := read_rows(folder, "slots.csv"):
        figure = _schedule.schedule_figure(slots, layout)
        yield "slots", figure, _dat.dat_table(slots, layout, _dat.SLOTS)
    if not (errors := list(map(_with_error_columns, filter(has_link, summary)))):
        return
    yield "ber", _plots.ber_figure(errors, layout, styles), _dat.dat_table(errors, layout, _dat.BER)
    streams = read_rows(folder, "streams.csv", True)
    yield "sinr", _samples.sinr_figure(streams, styles), _dat.dat_table(streams, layout, _dat.SINR)
    samples = read_rows(folder, "constellations.csv", True)
    figure = _samples.constellation_figure(samples, layout, styles)
    yield "constellations", figure, _dat.dat_table(samples, layout, _dat.CONSTELLATIONS)


def _with_error_columns(row: Row) -> Row:
    return row | {
        "ber_bound": nan if row["bit_errors"] else row["ber_high"],
        "packet_error_rate": row["packet_errors"] / row["packets"] if row["packets"] else nan,
    }


def _saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    # Without a date, the same results give the same bytes.
    figure.savefig(content, format=kind, metadata={"CreationDate": None} if kind == "pdf" else {})
    return content.getvalue()
