"""report.html: one page that needs no other file, no network and no script."""

import io
import json
import re
from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
from matplotlib.image import imsave

from phy._types import Complex
from phy.report._curves import Row, swept_columns
from phy.report._table import TextTable
from phy.report._words import setting
from scheduler import coherence

_FIGURES = {
    "rate": (
        "Rate",
        "Open markers: the analytical symmetric rate, with its 95% error bar. Filled "
        "markers, with a link: the measured throughput.",
    ),
    "time": ("Delivery time", "The mean time until every user has its file, with 95% error bars."),
    "load": ("Load", "The files' worth of all streams of a delivery, as a mean over the draws."),
    "distributions": (
        "Distributions",
        "Above: the share of draws whose delivery is over by each time. Below: the share of users "
        "who have their file by then, over the draws in users.csv.",
    ),
    "drop": ("The first drop", "The users of draw 0, with their numbers and their mean gains."),
    "differences": (
        "Differences",
        "Each scheme minus the first, draw by draw on the same channels, with 95% error bars. A "
        "gain or loss is clear where its interval leaves out 0.",
    ),
    "estimates": (
        "Pilots and estimates",
        "Left: a corner of the first frame in draw 0. Data is grey, pilots are blue, and the first "
        "beam's are dark. Right: the first user's gain on a beam that it wants, and its estimate, "
        "along one row and one column.",
    ),
    "slots": (
        "Schedule",
        "The slots of draw 0, one after another. Within a slot, boxes of one colour are one XOR. "
        "A box names the users who have its piece in their caches. On a channel that changes, "
        "these are the first slots of a long delivery.",
    ),
    "ber": (
        "Error rate",
        "Markers: measured, with 95% error bars. An arrow hangs from an upper bound where no "
        "error was seen.",
    ),
    "sinr": ("SINR", "One point for each recorded stream, measured from its equalised samples."),
    "constellations": (
        "Constellations",
        "Equalised samples of user 1's first stream in draw 0. The circle has radius 1.",
    ),
}
# A matrix with more entries than this is shown as a picture.
_TABLE_ENTRIES = 2500
_MOST_MATRICES = _MOST_NAMES = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem }
p, figcaption { color: #555; margin: .3rem 0 }
.figures { display: flex; flex-wrap: wrap; gap: 1.5rem 2rem }
figure { margin: 0; width: min-content; max-width: 100% }
@media (max-width: 72rem) { figure { width: auto } figure img { max-width: 100% } }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th { vertical-align: bottom; font-weight: 600; white-space: normal; overflow-wrap: normal }
.matrix { font-size: .85rem }
.matrix td, .matrix th { text-align: center; padding: .15rem .4rem }
img.matrix { width: 100%; image-rendering: pixelated; border: 1px solid #ddd }
li { margin: .3rem 0 }
.warning { color: #a33f00 }
pre { background: #f6f6f6; padding: 1rem; white-space: pre-wrap }
"""


def page(
    title: str,
    run: dict[str, Any],
    images: dict[str, bytes],
    summary: tuple[list[TextTable], str],
    coefficients: list[Row],
) -> str:
    """The report, from run.json, the PNG of each figure, the tables and coefficients.csv."""
    about = {key: run[key] for key in run if key not in ("scenario", "notes", "places")}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_CSS}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        *_notes(run.get("notes", [])),
        '<h2>Plots</h2>\n<div class="figures">',
        *(_figure(name, png) for name, png in images.items()),
        f"</div>\n<h2>Results</h2>\n<p>{escape(summary[1])}</p>",
        *map(_results, summary[0]),
        *_matrices(coefficients, run["scenario"]),
        f"<h2>Resolved scenario</h2>\n<pre>{escape(_toml(run['scenario']))}</pre>",
        f"<h2>Versions and timings</h2>\n<pre>{escape(_toml(about))}</pre>",
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def excerpt(
    run: dict[str, Any], images: dict[str, bytes], summary: tuple[list[TextTable], str]
) -> str:
    """The notes, plots and tables for another page, whose style they leave alone."""
    return "\n".join(
        [
            *_notes(run.get("notes", [])),
            *(_plot(name, png) for name, png in images.items()),
            *map(_results, summary[0]),
            f"<p>{escape(summary[1])}</p>",
        ]
    )


def _notes(notes: list[str]) -> list[str]:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return [f'<h2>Notes</h2>\n<ul class="warning">{items}</ul>'] if notes else []


def _image(png: bytes, description: str, attributes: str) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img {attributes} alt="{description}" src="{source}">'


def _plot(name: str, png: bytes) -> str:
    pixels = int.from_bytes(png[16:20])  # the width, in the PNG's header
    return _image(png, _FIGURES[name][0], f'width="{pixels // 2}" style="vertical-align:top"')


def _figure(name: str, png: bytes) -> str:
    heading, caption = _FIGURES[name]
    return (
        f"<figure>{_plot(name, png)}<figcaption><b>{heading}.</b> {caption}</figcaption></figure>"
    )


def _table(headings: list[str], rows: list[str], kind: str) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table class="{kind}"><tr>{head}</tr>\n{body}</table></div>'


def _results(table: TextTable) -> str:
    rows = [
        "".join(f"<td>{escape(cell)}</td>" for cell in row)
        for row in zip(*table.columns.values(), strict=True)
    ]
    return "".join(
        [
            f"<h3>{escape(table.label)}</h3>",
            f"<p>{escape(table.facts)}</p>" if table.facts else "",
            _table(list(table.columns), rows, "results"),
            *(f'<p class="warning">{escape(warning)}</p>' for warning in table.warnings),
        ]
    )


def _matrices(coefficients: list[Row], scenario: dict[str, Any]) -> list[str]:
    """Each distinct matrix once, under the labels of the schemes that use it."""
    entries: dict[str, list[Row]] = {}
    for row in coefficients:
        place = ", ".join(setting(key, row[key]) for key in swept_columns(scenario, row))
        entries.setdefault(row["scheme"] + (place and f" at {place}"), []).append(row)
    distinct: dict[tuple[bytes, tuple[str, ...]], tuple[Complex, list[str]]] = {}
    for name, rows in entries.items():
        columns = {group: n for n, group in enumerate(dict.fromkeys(row["group"] for row in rows))}
        matrix = np.zeros((max(row["sub_interval"] for row in rows), len(columns)), dtype=complex)
        for row in rows:
            matrix[row["sub_interval"] - 1, columns[row["group"]]] = row["real"] + 1j * row["imag"]
        distinct.setdefault((matrix.tobytes(), tuple(columns)), (matrix, []))[1].append(name)
    parts = []
    for (_, groups), (matrix, names) in list(distinct.items())[:_MOST_MATRICES]:
        more = len(names) - _MOST_NAMES
        heading = " · ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")
        parts.append(
            f"<h3>{escape(heading)}</h3>\n<p>{matrix.shape[0]} × {matrix.shape[1]}, "
            f"coherence {coherence(matrix):.4f}, {np.count_nonzero(matrix):,} non-zeros.</p>\n"
            + _matrix(matrix, groups)
        )
    if len(distinct) > _MOST_MATRICES:
        parts.append(f"<p>{len(distinct) - _MOST_MATRICES:,} more are in coefficients.csv.</p>")
    introduction = (
        "<h2>Coefficient matrices</h2>\n<p>A row for each sub-interval and a column for each "
        "group, shaded by magnitude. A random matrix is that of draw 0.</p>"
    )
    return [introduction, *parts] if parts else []


def _matrix(matrix: Complex, groups: tuple[str, ...]) -> str:
    shades = np.abs(matrix) / (np.abs(matrix).max() or 1)
    if matrix.size > _TABLE_ENTRIES:
        png = io.BytesIO()
        imsave(png, shades, vmin=0, vmax=1, cmap="Blues", format="png", origin="upper")
        return _image(png.getvalue(), "Magnitudes of the coefficients", 'class="matrix"')
    rows = [
        f"<th>{row + 1}</th>"
        + "".join(
            f'<td style="background:rgba(86,180,233,{shade / 2:.2f})">{_entry(value)}</td>'
            for value, shade in zip(matrix[row], shades[row], strict=True)
        )
        for row in range(len(matrix))
    ]
    return _table(["", *groups], rows, "matrix")


def _entry(value: complex) -> str:
    if value.imag:
        return f"{value:.3g}"
    return f"{value.real:.0f}" if value.real.is_integer() else f"{value.real:.3g}"


def _toml(document: dict[str, Any]) -> str:
    """The document as TOML, leaving out what is unset."""

    def pairs(table: dict[str, Any]) -> list[str]:
        return [f"{name(key)} = {inline(each)}" for key, each in table.items() if each is not None]

    def name(key: str) -> str:
        return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else inline(key)

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(pairs(value))} }}"
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        return json.dumps(value, ensure_ascii=False)

    plain, sections = {}, []
    for key, value in document.items():
        if isinstance(value, dict):
            sections += ["", f"[{key}]", *pairs(value)]
        elif key == "scheme":
            sections += [line for scheme in value for line in ("", "[[scheme]]", *pairs(scheme))]
        else:
            plain[key] = value
    return "\n".join(pairs(plain) + sections).strip()
