"""report.html: one page that needs no other file, no network and no script."""

import io
import json
from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.image import imsave

from phy._types import Complex
from phy.report._table import SchemeTable
from scheduler import coherence

_FIGURES = {
    "rate": (
        "Rate",
        "Open markers and bands: the analytical symmetric rate and its 95% interval. Filled "
        "markers, with a link: the measured throughput.",
    ),
    "ber": (
        "Error rate",
        "Markers: measured, with 95% intervals. An arrow hangs from an upper bound where no "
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
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem }
p, figcaption { color: #555; margin: .3rem 0 }
.figures { display: flex; flex-wrap: wrap; gap: 1.5rem 2rem }
figure { margin: 0; width: 34rem; max-width: 100% }
figure.constellations { width: 52rem }
figure img { max-width: 100% }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th { vertical-align: bottom; font-weight: 600 }
.matrix { font-size: .85rem }
.matrix td, .matrix th { text-align: center; padding: .15rem .4rem }
img.matrix { width: 100%; image-rendering: pixelated; border: 1px solid #ddd }
.warning { color: #a33f00 }
pre { background: #f6f6f6; padding: 1rem; white-space: pre-wrap }
"""


def page(
    title: str,
    run: dict[str, Any],
    images: dict[str, bytes],
    summary: tuple[list[SchemeTable], str],
    coefficients: pd.DataFrame,
) -> str:
    """The report, from run.json, the PNG of each figure, the tables and coefficients.csv."""
    tables, caption = summary
    about = {key: value for key, value in run.items() if key != "scenario"}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_CSS}</style>\n</head>\n<body>",
        f'<h1>{escape(title)}</h1>\n<h2>Plots</h2>\n<div class="figures">',
        *(_figure(name, png) for name, png in images.items()),
        f"</div>\n<h2>Results</h2>\n<p>{escape(caption)}</p>",
        *map(_results, tables),
        *_matrices(coefficients),
        f"<h2>Resolved scenario</h2>\n<pre>{escape(_toml(run['scenario']))}</pre>",
        f"<h2>Versions and timings</h2>\n<pre>{escape(_toml(about))}</pre>",
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _image(png: bytes, description: str, kind: str) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img class="{kind}" alt="{description}" src="{source}">'


def _figure(name: str, png: bytes) -> str:
    heading, caption = _FIGURES[name]
    return (
        f'<figure class="{name}">{_image(png, heading, "plot")}'
        f"<figcaption><b>{heading}.</b> {caption}</figcaption></figure>"
    )


def _table(headings: list[str], rows: list[str], kind: str) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings).replace("\n", "<br>")
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table class="{kind}"><tr>{head}</tr>\n{body}</table></div>'


def _results(table: SchemeTable) -> str:
    rows = [
        "".join(f"<td>{escape(cell)}</td>" for cell in row)
        for row in zip(*table.columns.values(), strict=True)
    ]
    warning = f'<p class="warning">{table.warning}</p>' if table.warning else ""
    return f"<h3>{escape(table.label)}</h3>{_table(list(table.columns), rows, 'results')}{warning}"


def _matrices(coefficients: pd.DataFrame) -> list[str]:
    """Each distinct matrix once, under the labels of the schemes that use it."""
    distinct: dict[tuple[bytes, tuple[str, ...]], tuple[Complex, list[str]]] = {}
    for label, rows in coefficients.groupby("scheme", sort=False):
        columns, groups = pd.factorize(rows["group"])
        matrix = np.zeros((rows.sub_interval.max(), len(groups)), dtype=np.complex128)
        matrix[rows.sub_interval - 1, columns] = rows["real"] + 1j * rows["imag"]
        distinct.setdefault((matrix.tobytes(), tuple(groups)), (matrix, []))[1].append(label)
    parts = [
        f"<h3>{escape(' · '.join(labels))}</h3>\n<p>{matrix.shape[0]} × {matrix.shape[1]}, "
        f"coherence {coherence(matrix):.4f}, {np.count_nonzero(matrix):,} non-zeros.</p>\n"
        + _matrix(matrix, groups)
        for (_, groups), (matrix, labels) in distinct.items()
    ]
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
        return _image(png.getvalue(), "Magnitudes of the coefficients", "matrix")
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
        return [f"{key} = {inline(value)}" for key, value in table.items() if value is not None]

    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(pairs(value))} }}"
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
