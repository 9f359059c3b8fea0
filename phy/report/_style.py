"""How figures look: type, and each scheme's colour and dashes."""

import io
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from itertools import cycle
from types import MappingProxyType
from typing import Any

import matplotlib.style
from fontTools.subset import Options
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from phy.results import printable

COLUMN_INCHES = 3.5
_FONT = "DejaVu Sans"  # ships with matplotlib, so figures look the same everywhere
# Okabe and Ito's colours without the yellow, then four of Paul Tol's muted ones.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#888888"),
)
_MARKERS = "os^Dv<>pXPh*"
_DASHES = ("-", (0, (4, 1.6)), (0, (1, 1.3)))
_BEAMFORMERS = ("optimized", "zf", "zf-equal-power")
_POINTS = 8
_SIZES = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7, "legend.title_fontsize": 7}
_MATH_FONTS = {_FONT: "dejavusans", "DejaVu Serif": "dejavuserif", "cmr10": "cm"}
_TYPE = ContextVar[Mapping[str, Any]]("type", default=MappingProxyType({}))
_SETTINGS: dict[str, Any] = {
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1,
    "legend.labelspacing": 0.35,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
}


@dataclass(frozen=True)
class Look:
    """How one scheme is drawn in every figure."""

    colour: str
    dashes: Any
    marker: str

    def analytical(self) -> dict[str, Any]:
        """Line options for theory, which has open markers."""
        return {"color": self.colour, "ls": self.dashes, "marker": self.marker, "mfc": "white"}

    def measured(self) -> dict[str, Any]:
        """Line options for measurements, which have filled markers."""
        return self.analytical() | {"mfc": self.colour, "lw": 0.6, "ms": 3.2}


class StyledFigure(Figure):
    """It is saved and shown in the style that it was made in, wherever it goes."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._type = dict(_TYPE.get())

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style(self._type):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=150)
        return content.getvalue()


def type_scale() -> float:
    """The size of the type in use, over the default."""
    return float(_TYPE.get().get("font_size", _POINTS) / _POINTS)


@contextmanager
def house_style(plot: Mapping[str, Any] = {}) -> Iterator[None]:
    """Settings to draw and save under, with the type that a [plot] table asks for.

    The user's own matplotlib settings, such as TeX for text, come back after.
    """
    token, font = _TYPE.set(plot), plot.get("font", _FONT)
    settings = _SETTINGS | {name: type_scale() * size for name, size in _SIZES.items()}
    settings["font.family"] = list(dict.fromkeys([font, _FONT]))
    settings["mathtext.fontset"] = _MATH_FONTS.get(font, "stix")
    # A PDF's glyphs are already in place, so its font needs no tables for placing them. Cutting
    # those down to the glyphs in use would take longer than the drawing.
    dropped = getattr(Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GPOS", "GSUB", "GDEF", "MATH", "kern"]
    try:
        with matplotlib.style.context(settings, after_reset=True):
            yield
    finally:
        del dropped[count:]
        _TYPE.reset(token)


def looks(labels: list[str], scenario: dict[str, Any]) -> dict[str, Look]:
    """A look for each label. Schemes that differ only in their beamformer share a colour."""
    schemes = {scheme.get("label"): scheme for scheme in scenario.get("scheme", [])}
    chosen = [schemes.get(label, {}).get("beamformer") for label in labels]
    present = [name for name in _BEAMFORMERS if name in chosen]
    families: list[tuple[dict[str, Any], int]] = []
    seen: list[dict[str, Any]] = []
    result = {}
    for number, (label, beamformer) in enumerate(zip(labels, chosen, strict=True)):
        # ZF needs no solver, so the solver must not part it from its optimized twin.
        design = schemes.get(label, {}) | {"label": None, "solver": None}
        # Counting repeats gives two labels for one design a colour each.
        family = (design | {"beamformer": None}, seen.count(design))
        seen.append(design)
        if family not in families:
            families.append(family)
        result[label] = Look(
            _COLOURS[families.index(family) % len(_COLOURS)],
            _DASHES[present.index(beamformer) if beamformer in present else 0],
            _MARKERS[number % len(_MARKERS)],
        )
    if len(families) == 1:  # with nothing to tell families apart, colour can tell schemes apart
        pairs = zip(result.items(), cycle(_COLOURS))
        return {label: Look(colour, look.dashes, look.marker) for (label, look), colour in pairs}
    return result


def key(label: str, **options: Any) -> tuple[str, Artist]:
    """A legend entry with these line options."""
    return label, Line2D([], [], **options)


def write(text: Text, label: str, characters: int) -> None:
    """Show a label in fonts that have its glyphs, and in lines of that many characters.

    It stays literal, unless the user has asked for formulas between dollars.
    """
    shown = printable(label, lambda character: _font_with(character) is not None)
    formula = bool(_TYPE.get().get("math")) and "$" in shown
    text.set_text(
        shown if formula else textwrap.fill(shown, max(int(characters / type_scale()), 1))
    )
    text.set_parse_math(formula)
    others = {font for character in shown if (font := _font_with(character))} - {_FONT}
    text.set_fontfamily([*matplotlib.rcParams["font.family"], *sorted(others)])


@cache
def _font_with(character: str) -> str | None:
    installed = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.name != _FONT, f.name))
    for font in installed:
        # The Last Resort font answers for every character, with a box.
        upright = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if upright and font_manager.get_font(font.fname).get_char_index(ord(character)):
            return font.name
    return None
