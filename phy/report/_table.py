"""The summary and the differences as tables of text: in full for HTML, in brief for a terminal."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import floor, inf, isclose, isfinite, isinf, isnan, nan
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
    packet_error_rate,
    read_rows,
)
from phy.report._words import plain, setting, words
from phy.results import read_run

_MOST_ROWS = 200
_MOST_HEADING_CHARACTERS = 32
_FEW_ERRORS = 100
_FEW_DRAWS = 10
_SECONDS = ("seconds", "measured_seconds")
_UNKNOWN = "unknown"
_TOO_FEW = (
    f'An error bar is "{_UNKNOWN}" where there are too few draws for one. Raise channel.draws, '
    "unless a note says that the mean time is infinite. The CSV files have the bars' ends."
)
_NOTHING_SENT = 'A rate is "inf" where no draw had anything to send. The true one may be finite.'
_WIDEST_RATIO = 10  # from one end of its bar to the other
_SAMPLED = "* Optimistic: a rate from a sample of the intervals tends to be too high."
# A column of summary.csv, its heading, its cell, and its words where all rows of a table agree.
_FACTS: tuple[tuple[str, str, Callable[[Any], str], str], ...] = (
    ("multiplexing", "Mean α", "{:.3g}".format, "α = {}"),
    ("pieces", "Pieces a file", "{:,}".format, "pieces a file: {}"),
    ("packet_bits", "Packet bits", "{:,}".format, "packets of {} bits"),
    ("padding", "Padding", "{:.1%}".format, "{} padding"),
    ("overhead", "Overhead", "{:.1%}".format, "{} overhead"),
    ("load", "Load", "{:.3g}".format, "load: {} files"),
    ("slots", "Slots", "{:.1f}".format, "slots: {}"),
    (
        "fixed_share",
        "Fixed slots",
        "{:.0%}".format,
        "{} of the airtime in fixed schemes' intervals",
    ),
    ("announcement_bits", "Control bits", "{:,.0f}".format, "{} bits announce the schedule"),
    ("control_share", "Control", "{:.1%}".format, "{} of the airtime for announcements"),
    ("feedback_bits", "Uplink bits", "{:,.0f}".format, "{} bits of feedback"),
    ("draws", "Draws", "{:,}".format, "draws: {}"),
    ("bits", "Bits counted", "{:,}".format, "{} bits counted"),
)


@dataclass(frozen=True)
class TextTable:
    """A row for each point of a scheme.

    Attributes:
        leading: how many of the columns say which point a row is.
        facts: what holds for every row.
    """

    label: str
    columns: dict[str, list[str]]
    leading: int
    warnings: list[str]
    facts: str = ""


class _Points:
    """The rows of a folder's summary and differences. `names` are the columns that name a point."""

    def __init__(self, folder: Path) -> None:
        self.summary = in_units(read_rows(folder, "summary.csv", True))
        self.differences = in_units(read_rows(folder, "differences.csv"))
        self.layout = layout = Panels.of(self.summary, read_run(folder))
        self.names = list(dict.fromkeys([*layout.keys, layout.x, layout.level]))
        sampled = {self.key(row) for row in self.summary if is_sampled(row)}
        for row in self.differences:
            row["sampled"] = bool({self.key(row), self.key(row, "baseline")} & sampled)

    def key(self, row: Row, scheme: str = "scheme") -> tuple[Any, ...]:
        return row[scheme], *(row[name] for name in self.names)

    def by_scheme(self, rows: list[Row]) -> Iterator[list[Row]]:
        curves = self.layout.curves(rows)
        for label in self.layout.labels:
            if own := [row for panel in self.layout.panels for row in curves[panel, label]]:
                yield own

    @property
    def unit(self) -> str:
        unit = "Mbit/s" if "seconds" in self.summary[0] else "bits per channel use"
        return f"Rates are in {unit}, per user."

    @property
    def time_unit(self) -> str:
        unit = "seconds" if "seconds" in self.summary[0] else "channel uses per bit of a file"
        return f"Half of the deliveries end by the median time, and 95% by the 95% time, in {unit}."


def brief_tables(folder: Path) -> tuple[list[TextTable], str]:
    """A table for each scheme, all with the same columns, the most telling first; and a caption."""
    points = _Points(folder)
    summary, gains = points.summary, {points.key(row): row for row in points.differences}
    link = [row for row in summary if has_link(row)]
    coded = any(map(is_coded, link))
    compared = "throughput" if coded else "rate"  # a fixed modulation's throughput says little
    errors = any(row["bit_errors"] or not is_coded(row) for row in link)
    times = "measured_seconds" if coded else "seconds"
    unsettled = any(map(_is_unsettled, summary))

    def cells(row: Row) -> dict[str, str]:
        own = {"Rate": "*" * is_sampled(row) + _rate(row["symmetric_rate"])}
        bar = {"±": _plus_minus(row, "throughput" if coded and has_link(row) else "symmetric_rate")}
        sent = {"Throughput": _rate(row["throughput"]) if has_link(row) else ""} if link else {}
        own |= sent | bar if coded else bar | sent
        if errors:
            own["BER"] = _ber(row) if has_link(row) else ""
        if not all(map(is_coded, link)):
            own["Predicted"] = "" if is_coded(row) else _predicted(row)
        if coded and any(each["files_intact"] < 1 for each in link):
            own["Intact"] = _intact(row) if has_link(row) else ""
        if "seconds" in row:
            own["Seconds"] = "" if isnan(row[times]) else f"{row[times]:#.3g}"
        if any(f"{compared}_ratio" in each for each in points.differences[:1]):
            gain = gains.get(points.key(row), {})
            own["Ratio"] = _ratio(gain, compared)
        return own | (_quantiles(row, "measured_" * coded) if unsettled else {})

    fixed = [name for name in points.names if len({row[name] for row in summary}) == 1]
    names = [name for name in points.names if name not in fixed or name == points.layout.x]
    tables = [
        _table(points.layout.named(rows[0]["scheme"]), rows, names, cells, [])
        for rows in points.by_scheme(summary)
    ]
    warnings = [_SAMPLED] * any(map(is_sampled, summary)) + _few_errors(summary, ["scheme", *names])
    tables[0] = replace(tables[0], warnings=tables[0].warnings + warnings)
    draws = " to ".join(
        dict.fromkeys(f"{end(row['draws'] for row in summary):,}" for end in (min, max))
    )
    shared = [setting(name, summary[0][name]) for name in fixed if name not in names]
    caption = [f"{each}." for each in (*shared, f"Draws: {draws}")] + [points.unit]
    caption.append(f"± is the 95% error bar of the {compared}.")
    if "Median time" in tables[0].columns:
        caption.append(points.time_unit)
    if "Ratio" in tables[0].columns:
        first = points.differences[0]["baseline"]
        caption.append(f'Ratio is the {compared} over that of "{first}", on the same draws.')
    return tables, " ".join([*caption, *(_bounds(summary) if errors else ())])


def summary_tables(folder: Path) -> tuple[list[TextTable], str]:
    """A table for each scheme, one for each scheme's gain over the first, and a caption."""
    points, sinrs = _Points(folder), defaultdict(list)
    summary, names, link = points.summary, points.names, "ber" in points.summary[0]
    for stream in read_rows(folder, "streams.csv", link):
        if not isnan(sum(pair := (stream["measured_sinr_db"], stream["sinr_db"]))):
            sinrs[points.key(stream)].append(pair)
    for row in summary:
        means = map(fmean, zip(*sinrs[points.key(row)], strict=True))
        row["sinrs"] = tuple(means) or (nan, nan)
    tables = [
        _scheme_table(points.layout.named(rows[0]["scheme"]), rows, names)
        for rows in points.by_scheme(summary)
    ]
    tables += [_difference_table(rows, names) for rows in points.by_scheme(points.differences)]
    caption = [points.unit, *[points.time_unit] * ("Median time" in tables[0].columns)]
    if points.differences:
        caption.append("Gains and ratios are taken on the same draws.")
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
    """Led by the columns that name a point."""
    if len(rows) > _MOST_ROWS:
        warnings = [*warnings, f"Rows after the first {_MOST_ROWS} are in the CSV file."]
    rows, headings = rows[:_MOST_ROWS], [words(name).heading for name in names]
    if sum(map(len, headings)) > _MOST_HEADING_CHARACTERS:  # leave room for the results
        headings = [min(pair, key=len) for pair in zip(headings, names, strict=True)]
    headings = headings if len(set(headings)) == len(names) else names
    columns = {
        heading: [plain(row[name]) for row in rows]
        for heading, name in zip(headings, names, strict=True)
    }
    every = list(map(cells, rows))
    for heading in dict.fromkeys(heading for each in every for heading in each):
        columns[heading] = [each.get(heading, "") for each in every]
    results = [cell for each in every for cell in each.values()]
    warnings = warnings + [_TOO_FEW] * any(_UNKNOWN in cell for cell in results)
    warnings += [_NOTHING_SENT] * ("inf" in results)
    return TextTable(label, columns, len(names), warnings)


def _with_facts(table: TextTable, rows: list[Row]) -> TextTable:
    """In a line, or in columns if they vary."""
    columns, facts = dict(table.columns), []
    for name, heading, form, phrase in _FACTS:
        if any(row.get(name, 0) > 0 for row in rows) and heading not in columns:
            texts = [form(row[name]) for row in rows[:_MOST_ROWS]]
            if len(set(texts)) > 1:
                columns[heading] = texts
            else:
                facts.append(phrase.format(texts[0]))
    return replace(table, columns=columns, facts="; ".join(facts))


def _scheme_table(label: str, rows: list[Row], names: list[str]) -> TextTable:
    expected = not all(isclose(row["expected_rate"], row["symmetric_rate"]) for row in rows)
    codes = {is_coded(row) for row in rows if has_link(row)}

    def cells(row: Row) -> dict[str, str]:
        low, high = (_rate(row[f"symmetric_rate_{end}"]) for end in ("low", "high"))
        own = {"Rate": "*" * is_sampled(row) + _rate(row["symmetric_rate"])}
        own["95% error bar"] = _UNKNOWN if _is_unknown(row, "symmetric_rate") else f"{low}-{high}"
        if expected:
            own["Expected rate"] = _rate(row["expected_rate"])
        for name, heading in (("seconds", "Seconds"), ("measured_seconds", "Measured seconds")):
            if not isnan(row.get(name, nan)):
                own[heading] = f"{row[name]:#.3g}"
        own |= _quantiles(row, "")
        return own | (_link_cells(row, codes) if has_link(row) else {})

    warnings = [_SAMPLED] * any(map(is_sampled, rows)) + _few_errors(rows, names)
    if unconverged := sum(row["unconverged"] for row in rows):
        warnings.append(f"Solves that did not converge: {unconverged:,}.")
    return _with_facts(_table(label, rows, names, cells, warnings), rows)


def _link_cells(row: Row, codes: set[bool]) -> dict[str, str]:
    """`codes` says whether the table has coded rows, uncoded ones, or both."""
    cells = {"Throughput": _rate(row["throughput"]), "BER": _ber(row)}
    if False in codes:
        cells["Predicted BER"] = _predicted(row)
    if True in codes:
        share = packet_error_rate(row)
        cells["Packet errors"] = _number(share, ".1e") if share else "0"
    cells["Files intact"] = _intact(row)
    cells["Measured SINR"], cells["Analytical SINR"] = (_number(n, "z.2f") for n in row["sinrs"])
    return cells


def _difference_table(rows: list[Row], names: list[str]) -> TextTable:
    def cells(row: Row) -> dict[str, str]:
        own = {}
        for name in ("rate", "throughput"):
            if any(not isnan(each.get(f"{name}_difference", nan)) for each in rows):
                gain, width = row[f"{name}_difference"], _reach(row, f"{name}_difference")
                known = isfinite(width) and _UNKNOWN not in _ratio(row, name)
                bar = _rate(width) if known else _UNKNOWN
                own[f"Gain in {name}"] = f"{'*' * row['sampled']}{_rate(gain, '+z')}" + (
                    f" ±{bar}" if isfinite(gain) else ""
                )
                if f"{name}_ratio" in row:
                    own[f"Ratio of {name}s"] = _ratio(row, name)
        return own

    warnings = ["* One of the two rates is sampled, and so optimistic."]
    label = f"{rows[0]['scheme']} minus {rows[0]['baseline']}"
    warnings *= any(row["sampled"] for row in rows)
    return _with_facts(_table(label, rows, names, cells, warnings), rows)


def _few_errors(rows: list[Row], names: list[str]) -> list[str]:
    few = [row for row in rows if 0 < row.get("bit_errors", 0) < _FEW_ERRORS]

    def count(row: Row) -> str:
        place = ", ".join(setting(name, row[name]) for name in names if name != "scheme")
        scheme = f' for "{row["scheme"]}"' * ("scheme" in names)
        return f"{row['bit_errors']}{scheme} at {place}"

    more = f"; and at {len(few) - 4:,} more points" if len(few) > 4 else ""
    return [f"Few bit errors were counted: {'; '.join(map(count, few[:4]))}{more}."] * bool(few)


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


def _reach(row: Row, name: str) -> float:
    """The longer side of its error bar."""
    value = row[name]
    return float(max(row[f"{name}_high"] - value, value - row[f"{name}_low"]))


def _is_unknown(row: Row, name: str) -> bool:
    """Whether a rate's error bar reaches 0 or twice the rate, and so says nothing.

    With enough draws such a bar does say something of a throughput: that few packets arrive.
    """
    if isinf(value := row[name]):
        return not row[f"{name}_low"]
    few = name != "throughput" or row["draws"] < _FEW_DRAWS
    return 0 < value <= _reach(row, name) and (few or isinf(row[f"{name}_high"]))


def _plus_minus(row: Row, name: str) -> str:
    """An infinite rate has the low end of its bar, unless that is infinite too."""
    if _is_unknown(row, name):
        return _UNKNOWN
    if isinf(row[name]):
        return "" if isinf(low := row[f"{name}_low"]) else f">{_rate(low)}"
    return _rate(_reach(row, name))


def _is_unsettled(row: Row) -> bool:
    """Whether many draws still leave the mean time open by a factor of 2."""
    longer = any(row.get(f"{name}_high", 0) > 2 * row.get(name, 0) for name in _SECONDS)
    lower = 2 * row["symmetric_rate_low"] < row["symmetric_rate"] < inf
    return row["draws"] >= _FEW_DRAWS and (longer or lower)


def _quantiles(row: Row, start: str) -> dict[str, str]:
    """Of the time by the rates, or with the `start` "measured_" of that on the link."""
    name = start + ("seconds" if "seconds" in row else "delivery_time")
    return {
        heading: "" if isnan(row[column]) else f"{row[column]:#.3g}"
        for heading, column in (("Median time", f"{name}_median"), ("95% time", f"{name}_p95"))
        if column in row
    }


def _ratio(gain: Row, name: str) -> str:
    if isnan(ratio := gain.get(f"{name}_ratio", nan)):
        return ""
    low, high = (gain[f"{name}_ratio_{end}"] for end in ("low", "high"))
    unknown = 0 < ratio < inf and not high <= _WIDEST_RATIO * low
    bar = _UNKNOWN if unknown or (low, high) == (0, inf) else f"{low:.2f}-{high:.2f}"
    return f"{'*' * gain['sampled']}{ratio:.2f} ({bar})"


def _ber(row: Row) -> str:
    return _number(row["ber"], ".1e") if row["bit_errors"] else "0 errors"


def _predicted(row: Row) -> str:
    return "<1e-99" if row["ber_predicted"] < 1e-99 else _number(row["ber_predicted"], ".1e")


def _intact(row: Row) -> str:
    """Rounded down, so that 100% means every file."""
    return f"{floor(row['files_intact'] * 1000 + 1e-9) / 10:g}%"


def _rate(value: float, sign: str = "") -> str:
    return _number(value, sign + ("#.2g" if 1e-12 < abs(value) < 0.01 else ".3f"))


def _number(value: float, form: str) -> str:
    return "n/a" if isnan(value) else format(value, form)
