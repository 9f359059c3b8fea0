"""From a results folder to its plots, their tables and the report."""

import io
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from phy._files import replacing
from phy.report import _dat, _plots
from phy.report._html import page
from phy.report._style import house_style, looks
from phy.report._table import summary_tables
from phy.results import Results, is_coded, load_results, read_frame, read_run


def render(folder: str | Path) -> None:
    """Write the PNG, PDF and .dat file of each plot, and report.html, into a results folder.

    Raises:
        InputError: If the folder is missing or damaged. Nothing is written then.
    """
    results = load_results(folder)
    folder = results.folder
    coefficients = read_frame(folder, "coefficients.csv", (folder / "coefficients.csv").exists())
    files, images = {}, {}
    with house_style():
        for name, figure, table in _figures(results):
            files[f"{name}.png"] = images[name] = _saved(figure, "png")
            figure.set_layout_engine("none")  # the PDF reuses the layout, which is the slow part
            files[f"{name}.pdf"] = _saved(figure, "pdf")
            files[f"{name}.dat"] = table.encode()
    title = results.scenario.get("title") or folder.resolve().name
    report = page(title, read_run(folder), images, summary_tables(folder), coefficients)
    files["report.html"] = report.encode(errors="replace")
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)


def _figures(results: Results) -> Iterator[tuple[str, Figure, str]]:
    """Each plot's name, figure and pgfplots table."""
    summary, streams = results.summary, results.streams
    samples = read_frame(results.folder, "constellations.csv", "ber" in summary)
    labels = list(summary.scheme.unique())
    styles = looks(labels, results.scenario)
    yield "rate", _plots.rate_figure(summary, styles), _dat.dat_table(summary, labels, _dat.RATE)
    if "ber" not in summary:
        return
    errors = _with_error_columns(summary)
    figure = _plots.ber_figure(errors, styles, is_coded(results.scenario))
    yield "ber", figure, _dat.dat_table(errors, labels, _dat.BER)
    yield "sinr", _plots.sinr_figure(streams, styles), _dat.dat_table(streams, labels, _dat.SINR)
    figure = _plots.constellation_figure(samples, styles)
    yield "constellations", figure, _dat.dat_table(samples, labels, _dat.CONSTELLATIONS)


def _with_error_columns(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.assign(
        ber_bound=summary.ber_high.where(summary.bit_errors == 0),
        packet_error_rate=summary.packet_errors / summary.packets,
    )


def _saved(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    # Without a date, the same results give the same bytes.
    figure.savefig(content, format=kind, metadata={"CreationDate": None} if kind == "pdf" else {})
    return content.getvalue()
