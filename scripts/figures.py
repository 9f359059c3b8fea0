"""Redraw docs/figures: run each scenario that a figure comes from, and copy its plot.

Runs go to results/<scenario>, and resume, so only the first time takes long. Names on the
command line limit the work to those figures.
"""

import argparse
import shutil
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import phy

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
# Each scenario of the findings, and the plot of it that the manual shows.
PLOTS: dict[str, str | None] = {
    **dict.fromkeys(("scheduled-users", "scheduled", "speed", "block-length"), "rate"),
    **dict.fromkeys(("throughput", "multiplexing", "robustness", "receive-antennas"), None),
    **dict.fromkeys(("against-sic-and-no-cc", "against-signal-level"), "rate"),
    **dict.fromkeys(("twenty-users", "coefficients-and-ordering"), "rate"),
    **{"loads": "load", "worst-user": None, "vector-caching": None, "conformance": None},
    **{"rate-against-antennas": None, "short-repeats": None, "pieces": None},
    **{"cell": "time", "popularity": "rate", "k5": "ber"},
}
COLOURS = {"A": "#9ecae9", "B": "#f9c08a", "C": "#9fd8b5"}


def box(axes: Axes, x: float, y: float, text: str, colour: str, width: float = 0.62) -> None:
    corner, style = (x - width / 2, y - 0.2), "round,pad=0.02"
    axes.add_patch(FancyBboxPatch(corner, width, 0.4, style, facecolor=colour, linewidth=0.5))
    axes.text(x, y, text, ha="center", va="center", size=11)


def idea() -> Figure:
    """Three users, their caches, and the three XORs that complete their files."""
    figure = Figure(figsize=(8.4, 3.5))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 12), ylim=(0, 5))
    axes.set_axis_off()
    axes.text(6, 4.7, "The base station sends three XORs, each to two users", ha="center", size=12)
    users = {1: 2.0, 2: 6.0, 3: 10.0}
    for x, (first, second) in zip((3.4, 6.0, 8.6), ((1, 2), (1, 3), (2, 3)), strict=True):
        for side, user, other in ((-0.55, first, second), (0.55, second, first)):
            file = "ABC"[user - 1]
            box(axes, x + side, 4.1, f"${file}_{other}$", COLOURS[file])
            arrow = {"arrowstyle": "->", "color": "0.45", "linewidth": 0.9}
            axes.annotate("", (users[user], 2.6), (x, 3.8), arrowprops=arrow)
        axes.text(x, 4.1, "⊕", ha="center", va="center", size=13)
    for user, x in users.items():
        wanted = "ABC"[user - 1]
        axes.text(x, 2.25, f"User {user} wants file {wanted}", ha="center", size=12, weight="bold")
        axes.text(x - 0.75, 1.6, "has cached", ha="right", va="center", size=10)
        axes.text(x - 0.75, 0.6, "ends with", ha="right", va="center", size=10)
        for place, file in enumerate("ABC"):
            box(axes, x - 0.25 + 0.75 * place, 1.6, f"${file}_{user}$", COLOURS[file])
            box(axes, x - 0.25 + 0.75 * place, 0.6, f"${wanted}_{place + 1}$", COLOURS[wanted])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of idea, {', '.join(PLOTS)}")
    parser.add_argument("--results", type=Path, default=ROOT / "results", help="where runs go")
    arguments = parser.parse_args()
    for name in arguments.names or ["idea", *PLOTS]:
        if name == "idea":
            idea().savefig(FIGURES / "idea.png", dpi=130)
            continue
        scenario, plot = PLOTS[name]
        folder = arguments.results / scenario
        phy.run_scenario(ROOT / "scenarios" / f"{scenario}.toml", folder)
        shutil.copyfile(folder / f"{plot}.png", FIGURES / f"{name}.png")


if __name__ == "__main__":
    main()
