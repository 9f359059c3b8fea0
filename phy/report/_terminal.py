"""Printing the tables, so that no terminal cuts a number short."""

from collections import defaultdict
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from phy.report._table import summary_tables
from phy.results import printable

_GAP = 2


def print_summary(folder: str | Path) -> None:
    """Print the tables of a results folder to standard output."""
    tables, caption = summary_tables(Path(folder))
    console = Console(markup=False, emoji=False, highlight=False, force_jupyter=False)
    width = console.width

    def encodable(text: str) -> str:
        return printable(text, lambda character: bool(character.encode(console.encoding, "ignore")))

    widths: dict[str, int] = defaultdict(int)
    for table in tables:
        for heading, cells in table.columns.items():
            texts = map(encodable, [*heading.split("\n"), *cells])
            widths[heading] = max(widths[heading], *map(cell_len, texts))
    for table in tables:
        console.print(encodable(table.label), style="bold", soft_wrap=True)
        if table.facts:
            console.print(encodable(table.facts), style="dim")
        own = {name: widths[name] for name in table.columns}
        for headings in _side_by_side(own, table.leading, width):
            grid = Table(box=None, padding=(0, 0, 0, _GAP), pad_edge=False, header_style="dim")
            for heading in headings:
                lines = "\n".join(map(encodable, heading.split("\n")))
                grid.add_column(lines, justify="right", width=widths[heading])
            for row in zip(*(table.columns[heading] for heading in headings), strict=True):
                grid.add_row(*map(encodable, row))
            # On a very narrow terminal rich would shorten the numbers; let the lines wrap instead.
            console.width = max(width, sum(widths[heading] + _GAP for heading in headings))
            console.print(grid)
        console.width = width
        for warning in table.warnings:
            console.print(encodable(warning), style="yellow")
        console.print()
    console.print(caption, style="dim")


def _side_by_side(widths: dict[str, int], leading: int, limit: int) -> list[list[str]]:
    """Runs of headings that fit the limit, each led by those of the point. BER starts a run."""
    point, others = list(widths)[:leading], list(widths)[leading:]
    split = sum(widths.values()) + _GAP * (len(widths) - 1) > limit
    runs = [[*point, others[0]]]
    for heading in others[1:]:
        full = sum(widths[name] + _GAP for name in runs[-1]) + widths[heading] > limit
        if full or (split and heading == "BER\nmeasured"):
            runs.append([*point])
        runs[-1].append(heading)
    return runs
