"""Printing the few columns that answer a study's question. No terminal cuts a number short."""

from pathlib import Path

from rich.cells import cell_len
from rich.console import Console

from phy.report._table import brief_tables
from phy.results import printable

_GAP = 2


def print_summary(folder: str | Path) -> None:
    """Print a results folder's points under one line of headings, scheme by scheme."""
    tables, caption = brief_tables(Path(folder))
    console = Console(markup=False, emoji=False, highlight=False, force_jupyter=False)

    def encodable(text: str) -> str:
        return printable(text, lambda character: bool(character.encode(console.encoding, "ignore")))

    widths = {
        heading: max(
            cell_len(encodable(text))
            for each in tables
            for text in (heading, *each.columns[heading])
        )
        for heading in tables[0].columns
    }
    # The last columns matter least, and are in the report.
    while (
        len(widths) > tables[0].leading + 1
        and sum(widths.values()) + _GAP * len(widths) > console.width
    ):
        widths.popitem()
    if left_out := [heading for heading in tables[0].columns if heading not in widths]:
        caption += f" The report has what does not fit here: {', '.join(left_out)}."

    def line(cells: list[str], style: str | None = None) -> None:
        texts = zip(map(encodable, cells), widths.values(), strict=True)
        padded = (" " * (_GAP + width - cell_len(text)) + text for text, width in texts)
        console.print("".join(padded).rstrip(), style=style, soft_wrap=True)

    line(list(widths), "dim")
    for table in tables:
        console.print(encodable(table.label), style="bold", soft_wrap=True)
        for row in zip(*(table.columns[heading] for heading in widths), strict=True):
            line(list(row))
    console.print()
    for warning in dict.fromkeys(warning for table in tables for warning in table.warnings):
        console.print(encodable(warning), style="yellow")
    console.print(encodable(caption), style="dim")
