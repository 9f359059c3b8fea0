"""Keeping labels as text: in a spreadsheet, on a terminal and in a figure."""

import re
from collections.abc import Callable

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
# The apostrophe is here so that a label which starts with one survives the round trip.
_FORMULA = re.compile(r"[\t\r\n]|\s*['=+\-@#＝＋－＠]")
_NUMBER_OR_DATE = re.compile(
    rf"(?=.*\d)(?:[\d\s.,:/%()+\-$€£¥]|(?<=[\d.])[et](?=[\d+\-])|{_MONTH}|(?<=[\d\s])[ap]m?\b)+",
    re.IGNORECASE | re.DOTALL,
)


def to_cell(label: str) -> str:
    """The label, behind an apostrophe if a spreadsheet would run it or change its type.

    >>> [to_cell(label) for label in ("Sparse, 16-QAM", "=1+1", "1/2")]
    ['Sparse, 16-QAM', "'=1+1", "'1/2"]
    """
    boolean = label.strip().lower() in ("true", "false")
    guarded = boolean or _FORMULA.match(label) or _NUMBER_OR_DATE.fullmatch(label)
    return f"'{label}" if guarded else label


def from_cell(cell: str) -> str:
    """The label that `to_cell` turned into this cell."""
    return cell.removeprefix("'")


def printable(label: str, allowed: Callable[[str], bool] = lambda _: True) -> str:
    r"""The label on one line, with control characters and those not allowed spelled out.

    >>> printable("α\x1b[0m\nβ", lambda character: character != "β")
    'α<U+001B>[0m <U+03B2>'
    """
    return "".join(
        character if character.isprintable() and allowed(character) else f"<U+{ord(character):04X}>"
        for character in re.sub(r"\s", " ", label)
    )
