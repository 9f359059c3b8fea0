"""The summary and the differences as tables of text, for the terminal and for HTML."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import floor, isclose, isnan, nan
from pathlib import Path
from statistics import fmean
from typing import Any

from phy.report._curves import (
    Panels,
    Row,
    has_link,
    in_units,
    is_coded,
    is_sampled,
    plain,
    read_rows,
    setting,
)
from phy.results import read_run

_MOST_ROWS = 200
_FEW_ERRORS = 100
_SAMPLED = "* Optimistic: a rate from a sample of the intervals tends to be too high."
# A column of summary.csv, its heading, its cell, and its words where all rows of a table agree.
_FACTS: tuple[tuple[str, str, Callable[[Any], str], str], ...] = (
    ("multiplexing", "Mean\nα", "{:.3g}".format, "α = {}"),
    ("load", "\nLoad", "{:.3g}".format, "load: {} files"),
    ("pieces", "Pieces\na file", "{:,}".format, "pieces a file: {}"),
    ("packet_bits", "Packet\nbits", "{:,}".format, "packets of {} bits"),
    ("padding", "\nPadding", "{:.1%}".format, "{} padding"),
    ("overhead", "Over-\nhead", "{:.1%}".format, "{} overhead"),
    ("slots", "\nSlots", "{:.1f}".format, "slots: {}"),
    ("fixed_share", "Fixed\nslots", "{:.0%}".format, "{} of the airtime in the paper's intervals"),
    ("announcement_bits", "Control\nbits", "{:,.0f}".format, "{} bits announce the schedule"),
    ("draws", "\nDraws", "{:,}".format, "draws: {}"),
    ("bits", "Bits\ncounted", "{:,}".format, "{} bits counted"),
)


@dataclass(frozen=True)
class TextTable:
    """A row for each point of a scheme, under headings of two lines.

    Attributes:
        facts: what holds for every row.
        leading: how many of the columns say which point a row is.
    """

    label: str
    facts: str
    columns: dict[str, list[str]]
    leading: int
    warnings: list[str]


def summary_tables(folder: Path) -> tuple[list[TextTable], str]:
    """A table for each scheme, one for each scheme's gain over the first, and a caption."""
    scenario, summary = (
        read_run(folder)["scenario"],
        in_units(read_rows(folder, "summary.csv", True)),
    )
    layout, link = Panels.of(summary, scenario), "ber" in summary[0]
    names = list(dict.fromkeys([*layout.keys, layout.x, layout.level]))

    def point(row: Row, scheme: str = "scheme") -> tuple[Any, ...]:
        return row[scheme], *(row[name] for name in names)

    def by_scheme(rows: list[Row]) -> Iterator[list[Row]]:
        curves = layout.curves(rows)
        for label in layout.labels:
            if own := [row for panel in layout.panels for row in curves[panel, label]]:
                yield own

    sinrs = defaultdict(list)
    for stream in read_rows(folder, "streams.csv", link):
        if not isnan(sum(pair := (stream["measured_sinr_db"], stream["sinr_db"]))):
            sinrs[point(stream)].append(pair)
    for row in summary:
        row["sinrs"] = tuple(map(fmean, zip(*sinrs[point(row)], strict=True))) or (nan, nan)
    sampled = {point(row) for row in summary if is_sampled(row)}
    differences = in_units(read_rows(folder, "differences.csv"))
    for row in differences:
        row["sampled"] = bool({point(row), point(row, "baseline")} & sampled)
    tables = [_scheme_table(rows, names) for rows in by_scheme(summary)]
    tables += [_difference_table(rows, names) for rows in by_scheme(differences)]
    caption = [
        f"Rates are in {'Mbit/s' if 'seconds' in summary[0] else 'bits per channel use'}, per user."
    ]
    if differences:
        caption.append("Gains are taken draw by draw, on the same channels.")
    if link:
        caption += ["SINRs are means in dB over the recorded streams.", *_bounds(summary)]
    return tables, " ".join(caption)


def _table(
    label: str,
    rows: list[Row],
    names: list[str],
    cells: Callable[[Row], dict[str, str]],
    warnings: list[str],
) -> TextTable:
    """Adds the columns that name a point, and the facts: in a line, or in columns if they vary."""
    if len(rows) > _MOST_ROWS:
        warnings = [*warnings, f"{len(rows) - _MOST_ROWS:,} more rows are in the CSV file."]
    rows = rows[:_MOST_ROWS]
    columns = {_heading(name): [plain(row[name]) for row in rows] for name in names}
    every = list(map(cells, rows))
    columns |= {heading: [each[heading] for each in every] for heading in every[0]}
    facts = []
    for name, heading, form, words in _FACTS:
        if any(row.get(name, 0) > 0 for row in rows):
            texts = [form(row[name]) for row in rows]
            if len(set(texts)) > 1:
                columns[heading] = texts
            else:
                facts.append(words.format(texts[0]))
    return TextTable(label, "; ".join(facts), columns, len(names), warnings)


def _heading(name: str) -> str:
    section, dot, key = name.rpartition(".")
    return {"snr_db": "SNR\ndB", "power_dbm": "Power\ndBm"}.get(name) or f"{section}{dot}\n{key}"


def _scheme_table(rows: list[Row], names: list[str]) -> TextTable:
    expected = not all(isclose(row["expected_rate"], row["symmetric_rate"]) for row in rows)
    codes = {is_coded(row) for row in rows if has_link(row)}

    def cells(row: Row) -> dict[str, str]:
        low, high = (_rate(row[f"symmetric_rate_{end}"]) for end in ("low", "high"))
        own = {"\nRate": "*" * is_sampled(row) + _rate(row["symmetric_rate"])}
        own["95%\nerror bar"] = f"{low}-{high}"
        if expected:
            own["Expected\nrate"] = _rate(row["expected_rate"])
        for name, heading in (("seconds", "\nSeconds"), ("measured_seconds", "Seconds\nmeasured")):
            if not isnan(row.get(name, nan)):
                own[heading] = f"{row[name]:#.3g}"
        return own | (_link_cells(row, codes) if codes else {})

    warnings = [_SAMPLED] if any(map(is_sampled, rows)) else []
    if unconverged := sum(row["unconverged"] for row in rows):
        warnings.append(f"Solves that did not converge: {unconverged:,}.")
    if few := [row for row in rows if 0 < row.get("bit_errors", 0) < _FEW_ERRORS]:
        counts = [
            f"{row['bit_errors']} at {', '.join(setting(name, row[name]) for name in names)}"
            for row in few[:4]
        ]
        more = f"; and at {len(few) - 4:,} more points" if len(few) > 4 else ""
        warnings.append(f"Few bit errors were counted: {'; '.join(counts)}{more}.")
    return _table(rows[0]["scheme"], rows, names, cells, warnings)


def _link_cells(row: Row, codes: set[bool]) -> dict[str, str]:
    """`codes` says whether the table has coded rows, uncoded ones, or both."""
    cells = {"Through-\nput": _rate(row["throughput"])}
    cells["BER\nmeasured"] = _number(row["ber"], ".1e") if row["bit_errors"] else "0 errors"
    if False in codes:
        theory = row["ber_predicted"]
        cells["BER\ntheory"] = "<1e-99" if theory < 1e-99 else _number(theory, ".1e")
    if True in codes:
        share = row["packet_errors"] / row["packets"] if row["packets"] else nan
        cells["Packet\nerrors"] = _number(share, ".1e") if share else "0"
    # Rounded down, so that 100% means every file.
    cells["Files\nintact"] = f"{floor(row['files_intact'] * 1000 + 1e-9) / 10:g}%"
    cells["SINR\nmeas."], cells["SINR\ntheory"] = (_number(mean, "z.2f") for mean in row["sinrs"])
    return cells


def _difference_table(rows: list[Row], names: list[str]) -> TextTable:
    def cells(row: Row) -> dict[str, str]:
        own = {}
        for name in ("rate", "throughput"):
            if not isnan(row.get(column := f"{name}_difference", nan)):
                gain, width = row[column], row[f"{column}_high"] - row[column]
                own[f"Gain in\n{name}"] = "*" * row["sampled"] + _rate(gain, "+z")
                own[f"95%, of\n{name}"] = f"±{_rate(width)}"
                if ratio := [row[key] for key in row if key.startswith(f"{name}_ratio")]:
                    own[f"Ratio of\n{name}s"] = "{:.3f} ({:.3f}-{:.3f})".format(*ratio)
        return own

    warnings = ["* One of the two rates is sampled, and so optimistic."]
    label = f"{rows[0]['scheme']} minus {rows[0]['baseline']}"
    return _table(label, rows, names, cells, warnings * any(row["sampled"] for row in rows))


def _bounds(summary: list[Row]) -> Iterator[str]:
    """What "0 errors" proves, and what would make it prove more."""
    clean = [row for row in summary if has_link(row) and not row["bit_errors"]]
    # On fading the bound allows for one whole draw gone wrong, which makes it 1.84 / draws.
    fades = [row["draws"] > 1 and row["ber_high"] * row["draws"] > 1.84 for row in clean]
    for fading, remedy in (
        (True, ", since the draws may have missed a deep fade. More draws would tighten that"),
        (False, ". Larger files would tighten that"),
    ):
        if bounds := [r["ber_high"] for r, f in zip(clean, fades, strict=True) if f == fading]:
            ends = dict.fromkeys(f"{end(bounds):.2g}" for end in (min, max))
            yield (
                f'"0 errors"{" on fading" * fading} shows only that the BER is under '
                f"{' to '.join(ends)}{remedy}{'; larger files would not' * fading}."
            )


def _rate(value: float, sign: str = "") -> str:
    return _number(value, sign + ("#.2g" if 1e-12 < abs(value) < 0.01 else ".3f"))


def _number(value: float, form: str) -> str:
    return "n/a" if isnan(value) else format(value, form)
