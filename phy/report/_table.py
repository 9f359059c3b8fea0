"""The summary as tables of text, for the terminal and for the HTML report."""

from collections import defaultdict
from dataclasses import dataclass
from math import floor, isclose, isnan, nan
from pathlib import Path
from statistics import fmean
from typing import Any

from rich.console import Console
from rich.table import Table

from phy.results import is_coded, printable, read_columns, read_run

_Row = dict[str, Any]
_GAP = 2


@dataclass(frozen=True)
class SchemeTable:
    """One scheme's cells by rising SNR, under headings of two lines."""

    label: str
    columns: dict[str, list[str]]
    warning: str


def summary_tables(folder: Path) -> tuple[list[SchemeTable], str]:
    """A table for each scheme, and a caption for them all."""
    coded = is_coded(read_run(folder)["scenario"])
    summary = read_columns(folder, "summary.csv")
    sinrs = _mean_sinrs(folder) if "ber" in summary else {}
    schemes: dict[str, list[_Row]] = defaultdict(list)
    for values in zip(*summary.values(), strict=True):
        row = dict(zip(summary, values, strict=True))
        row["sinrs"] = sinrs.get((row["scheme"], row["snr_db"]), (nan, nan))
        schemes[row["scheme"]].append(row)
    tables = [_scheme_table(label, rows, coded) for label, rows in schemes.items()]
    fewest, most = min(summary["draws"]), max(summary["draws"])
    draws = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    caption = f"Rates are in bits per channel use, per user. Draws: {draws}."
    if "ber" in summary:
        caption += " SINRs are means in dB over the recorded streams."
        if 0 in summary["bit_errors"]:
            caption += " A measured BER after < is an upper bound: no error was seen."
    return tables, caption


def print_summary(folder: str | Path) -> None:
    """Print the tables of a results folder to standard output."""
    tables, caption = summary_tables(Path(folder))
    console = Console(markup=False, emoji=False, highlight=False)
    width = console.width
    widths: dict[str, int] = defaultdict(int)
    for table in tables:
        for heading, cells in table.columns.items():
            widths[heading] = max(widths[heading], *map(len, [*heading.split("\n"), *cells]))
    for table in tables:
        label = printable(table.label, lambda text: bool(text.encode(console.encoding, "ignore")))
        console.print(label, style="bold", soft_wrap=True)
        for headings in _side_by_side({name: widths[name] for name in table.columns}, width):
            grid = Table(box=None, padding=(0, 0, 0, _GAP), pad_edge=False, header_style="dim")
            for heading in headings:
                grid.add_column(heading, justify="right", width=widths[heading])
            for row in zip(*(table.columns[heading] for heading in headings), strict=True):
                grid.add_row(*row)
            # On a very narrow terminal rich would shorten the numbers; let the lines wrap instead.
            console.width = max(width, sum(widths[heading] + _GAP for heading in headings))
            console.print(grid)
        console.width = width
        if table.warning:
            console.print(table.warning, style="yellow")
        console.print()
    console.print(caption, style="dim")


def _side_by_side(widths: dict[str, int], limit: int) -> list[list[str]]:
    """Runs of headings that fit the limit, each led by the SNR. BER starts the second run."""
    snr, *others = widths
    split = sum(widths.values()) + _GAP * len(others) > limit
    runs = [[snr, others[0]]]
    for heading in others[1:]:
        full = sum(widths[name] + _GAP for name in runs[-1]) + widths[heading] > limit
        if full or (split and heading == "BER\nmeasured"):
            runs.append([snr])
        runs[-1].append(heading)
    return runs


def _scheme_table(label: str, rows: list[_Row], coded: bool) -> SchemeTable:
    rows = sorted(rows, key=lambda row: row["snr_db"])
    expected = not all(isclose(row["expected_rate"], row["symmetric_rate"]) for row in rows)
    cells = [_cells(row, expected, coded) for row in rows]
    unconverged = sum(row["unconverged"] for row in rows)
    return SchemeTable(
        label,
        {heading: [row[heading] for row in cells] for heading in cells[0]},
        f"Solves that did not converge: {unconverged:,}." if unconverged else "",
    )


def _cells(row: _Row, expected: bool, coded: bool) -> dict[str, str]:
    cells = {
        "SNR\ndB": f"{row['snr_db']:.10g}",
        "\nRate": _rate(row["symmetric_rate"]),
        "95%\ninterval": f"{_rate(row['symmetric_rate_low'])}-{_rate(row['symmetric_rate_high'])}",
    }
    if expected:
        cells["Expected\nrate"] = _rate(row["expected_rate"])
    if "ber" not in row:
        return cells
    cells["Through-\nput"] = _rate(row["throughput"])
    bound = "<" + _number(row["ber_high"], ".1e")
    cells["BER\nmeasured"] = _number(row["ber"], ".1e") if row["bit_errors"] else bound
    if coded:
        share = row["packet_errors"] / row["packets"] if row["packets"] else nan
        cells["Packet\nerrors"] = _number(share, ".1e") if share else "0"
    else:
        theory = row["ber_predicted"]
        cells["BER\ntheory"] = "<1e-99" if theory < 1e-99 else _number(theory, ".1e")
    # Rounded down, so that 100% means every file.
    cells["Files\nintact"] = f"{floor(row['files_intact'] * 1000 + 1e-9) / 10:g}%"
    cells["SINR\nmeas."], cells["SINR\ntheory"] = (_number(mean, "z.2f") for mean in row["sinrs"])
    return cells


def _mean_sinrs(folder: Path) -> dict[tuple[str, float], tuple[float, ...]]:
    """The mean measured and the mean analytical SINR in dB, by scheme and SNR."""
    streams = read_columns(folder, "streams.csv")
    pairs = defaultdict(list)
    for scheme, snr_db, *pair in zip(
        *(streams[name] for name in ("scheme", "snr_db", "measured_sinr_db", "sinr_db")),
        strict=True,
    ):
        if not isnan(sum(pair)):
            pairs[scheme, snr_db].append(pair)
    return {key: tuple(map(fmean, zip(*each, strict=True))) for key, each in pairs.items()}


def _rate(value: float) -> str:
    return _number(value, "#.2g" if 0 < abs(value) < 0.01 else ".3f")


def _number(value: float, form: str) -> str:
    return "n/a" if isnan(value) else format(value, form)
