"""Run each scenario of the manual, print its table, and copy any plot to docs/figures.

Runs go to results/<scenario>, and resume, so only the first time takes long. Names on the
command line limit the work to those scenarios.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import phy

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
# Each scenario of the findings, and the plot of it that the manual shows.
PLOTS: dict[str, str | None] = {
    **{"scheduled-users": "rate", "cell": "time", "popularity": "rate", "speed": "rate"},
    **dict.fromkeys(("scheduled", "block-length", "robustness", "throughput", "multiplexing")),
    **dict.fromkeys(("pieces", "rate-against-antennas", "receive-antennas")),
    **dict.fromkeys(("against-sic-and-no-cc", "against-signal-level"), "rate"),
    **dict.fromkeys(("twenty-users", "coefficients-and-ordering"), "rate"),
    **{"loads": "load", "worst-user": None, "vector-caching": None, "conformance": None},
}
LEADS = {
    "Scheduled, coded bits, subtracting": ("Scheduler and coded caching", "#0072b2"),
    "Sparse": ("Coded caching alone (sparse)", "#d55e00"),
    "Cyclic": ("Coded caching alone (cyclic)", "#009e73"),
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


def lead(folder: Path) -> Figure:
    """Each scheme's throughput over that of scheduled No-CC, against the users."""
    gains = phy.load_results(folder).differences
    figure = Figure(figsize=(7.2, 3.5))
    axes = figure.add_axes((0.11, 0.15, 0.57, 0.74), xlabel="Users", ylabel="Gain in throughput")
    axes.set_title("What coded caching gains over a base station that schedules", loc="left")
    axes.axhline(0, color="black", linewidth=1)
    for label, (name, colour) in LEADS.items():
        own = gains[gains.scheme == label]
        users = own["network.users"].to_numpy()
        mean, low, high = (
            own[f"throughput_ratio{end}"].to_numpy() - 1 for end in ("", "_low", "_high")
        )
        axes.errorbar(
            users, mean, (mean - low, high - mean), color=colour, marker="o", lw=2, elinewidth=1
        )
        axes.text(users[-1] + 1, mean[-1], name, color=colour, va="center")
    axes.text(users[-1] + 1, 0, "Scheduler, no coding", va="center")
    axes.set_xticks(users)
    axes.yaxis.set_major_formatter(
        lambda share, _: f"{share:+.0%}".replace("-", "−") if share else "0"
    )
    axes.spines[["top", "right"]].set_visible(False)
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
        folder, scenario = arguments.results / name, ROOT / "scenarios" / f"{name}.toml"
        print(f"\n== {name}", flush=True)
        subprocess.run([sys.executable, "-m", "phy.run", scenario, "--out", folder], check=True)
        if plot := PLOTS[name]:
            shutil.copyfile(folder / f"{plot}.png", FIGURES / f"{name}.png")
        if name == "scheduled-users":
            lead(folder).savefig(FIGURES / "lead.png", dpi=130)


if __name__ == "__main__":
    main()
