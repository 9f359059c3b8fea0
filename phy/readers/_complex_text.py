"""The ways in which programs spell a complex number."""

import re

from phy.readers._delimited import Line

IMAGINARY = re.compile(r"(?<![a-z])(im?|j)(?![a-z])(?<![ ,;|\t\"]im)(?<!^im)", re.IGNORECASE)
"""The imaginary unit, but not the label "im"."""

_REAL = r"(?:(?:\d++\.?\d*+|\.\d++)(?:e[+−-]?\d++)?|nan|inf)"
_PAIR = re.compile(rf"\( *([+−-]?{_REAL}) *, *\+?([−-]?{_REAL}) *\)", re.IGNORECASE)
_ONLY_IMAGINARY = re.compile(rf"(?<!\S)[+−-]?{_REAL}\*?(?:im?|j)(?!\S)", re.IGNORECASE)
_SIGNED = re.compile(rf"(?<!\S)([+−-]?{_REAL})\s+([+−-]{_REAL}\*?(?:im?|j))(?!\S)", re.IGNORECASE)


def parse_number(cell: str) -> complex | None:
    """
    >>> [parse_number(cell) for cell in ("1+2i", "(1,5 − 2j)", "1+-2*I", "1 + 2im", "1 2", "(2)")]
    [(1+2j), (1.5-2j), (1-2j), (1+2j), None, None]
    """
    if cell.endswith(")") and not cell.endswith(("j)", "i)")):
        return None  # in a spreadsheet, brackets round a real number can mean minus
    try:
        return complex(cell[:-1] + "j" if cell.endswith("i") else cell)
    except ValueError:
        cell = cell.strip("'").replace(",", ".").replace("−", "-").lower()
    cell = re.sub(r" ?([+-]) ?", r"\1", " ".join(cell.split())).replace("+-", "-")
    cell = re.sub(r"(?<=[+-])[ij] ?\*? ?([\d.]+(e[+-]?\d+)?)$", r"\1j", cell)  # 1 + j2
    try:
        return complex(re.sub(r"( ?\*? ?[ij]|(?<=[\d.])\*?im)(?=\)?$)", "j", cell))
    except ValueError:
        return None


def join_pairs(text: str) -> str:
    """Takes the comma out of the pairs of C++ and Fortran, where it would separate cells.

    >>> join_pairs("(1,2),( 1.5, -2e3 )")
    '(1+2j),(1.5-2e3j)'
    """
    return _PAIR.sub(lambda pair: f"({pair[1]}{'+' * (pair[2][0] not in '−-')}{pair[2]}j)", text)


def close_gaps(line: str) -> str:
    """Between spaces, a sign that stands alone joins two parts, as in 1 + 2i."""
    return re.sub(r"(?<=\S)\s+([+−-])\s+", r"\1", line)


def join_signed(lines: list[Line]) -> list[Line]:
    """Between spaces, 1.0 +2.0j is one number, unless the table shows that it is two.

    It does so by an imaginary number that cannot be such a second half, by rows with different
    numbers of halves, or by having no plus sign before any: 1 -1i is then two numbers.
    """
    if not any(half[0] == "+" for _, line in lines for _, half in _SIGNED.findall(line)):
        return lines
    rows = [line for _, line in lines if None not in map(parse_number, line.split()[-2:])]
    halves = {len(pattern.findall(row)) for row in rows for pattern in (_SIGNED, _ONLY_IMAGINARY)}
    if len(halves) > 1:
        return lines
    return [(number, _SIGNED.sub(r"\1\2", line)) for number, line in lines]
