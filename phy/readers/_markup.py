"""Takes the markup off a table: LaTeX, Markdown, or a literal of MATLAB or Python."""

import re
from collections import Counter
from dataclasses import dataclass

from phy._errors import InputError
from phy._wording import shown
from phy.readers._complex_text import close_gaps
from phy.readers._delimited import Line, counts, filled_lines

_Row = tuple[int, list[str]]

_RULE = re.compile(r"(?=.*[|+])(?=.*(--|:-|-:|==))[\s|:+=-]*$")
_EMPHASIS = re.compile(r"^(\*\*|__|`)(.+)\1$")

_ENVIRONMENT = re.compile(
    r"\\begin\{(\w*matrix|array|tabular)\*?\}(?:\[\w*\])?"
    r"(?:(?<!matrix\})\s*\{(?:[^{}]|\{[^{}]*\})*\})?(?P<body>.*?)(?:\\end\{\1\*?\}|\Z)",
    re.DOTALL,
)
_FACTOR = re.compile(r"(\\(d?frac|sqrt|cdot|times)[^=]*|(^|[=$])[\s\d.ij-]*[\d.ij-])$")
_OPERATOR = re.compile(r"(_\{[^}]*\}|_\w)?([\^/'*+-]|\\(d?frac|sqrt|cdot|times))")
_DRESS = re.compile(
    r"\\(hline|hdashline|(top|mid|bottom)rule|(left|right)(\\?\W)?|q?quad|[,;! ])(?![a-z])"
    r"|\\[,;! ]|\\(cline|cmidrule|[hv]?phantom|(text|cell|row)?color)(\[.*?\]|\(.*?\))?\{[^}]*\}"
    r"|\\(text(bf|it|rm)?|math(bf|it|rm|sf)|bf|rm|bm|boldsymbol|boxed)(?![a-z])|[$~]"
)

_OPENING = re.compile(
    r"^[ \t]*+(?P<name>[\w.]+(?:\([\w:, ]*\))? *=)?"
    r"(?P<call>(?(name)[^\[{\n]*+|(?:[-\w.*/ ]++\()*))(?=[\[{])",
    re.MULTILINE,
)
_CONVERSION = r"(?:\w+\.)?(?:(?:as)?array|matrix|tensor|double|cell)\("
_BETWEEN_ROWS = re.compile(rf"(?:[\s,;)]|dtype *=[^\s,)]+|{_CONVERSION}|\.\.\.(?= *\n))*+")
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:(?:complex|float|int|str_)\d*\(([^()]*)\)|(nan|inf))")
_NUMPY_GAP = re.compile(r"(\.\d*) +(?=[+-]\d+\.\d*j)")


@dataclass(frozen=True)
class Table:
    """Lines that a separator cuts into cells. Several may come from one line of the file.

    Attributes:
        outer: for a literal, which has neither header nor labels, its shape without the last axis.
    """

    lines: list[Line]
    outer: tuple[int, ...] = ()


def plain_table(text: str) -> Table:
    r"""The rows of a text in any of the notations.

    >>> plain_table("P = [1 2; 3 4];")
    Table(lines=[(1, '1|2|'), (1, '3|4|')], outer=(2,))
    >>> plain_table(r"$\ast$ & \textbf{1} \\ 1 & * \\ \hline").lines
    [(1, '\\ast|1|'), (1, '1|*|')]
    """
    if "\\" in text and (rows := _latex(text)):
        return Table(list(map(_line, rows)))
    if ("[" in text or "{" in text) and (table := _literal(text)):
        return table
    lines = filled_lines(text)
    ruled = "|" in text and any(_RULE.match(line) for _, line in lines)
    return Table(_markdown(lines) if ruled else lines)


def _line(row: _Row) -> Line:
    cells = (" ".join(cell.replace('"', "").split()) for cell in row[1])
    return row[0], "".join(f'"{cell}"|' if {*cell} & {*";|"} else f"{cell}|" for cell in cells)


def _cut(text: str, mark: str, number: int) -> list[Line]:
    """The filled parts between marks, each with the line where it starts. `text` is at `number`."""
    parts = []
    for index, part in enumerate(re.split(f"({mark})", text)):
        if index % 2 == 0 and (filled := part.lstrip()):
            parts.append((number + part.count("\n") - filled.count("\n"), filled))
        number += part.count("\n")
    return parts


def _refuse_more(number: int, more: str) -> InputError:
    return InputError(
        f"line {number} has {shown(more.strip())} beside the table, and nothing is calculated. "
        "Keep one table, with each entry as a plain number."
    )


def _markdown(lines: list[Line]) -> list[Line]:
    rule = next(number for number, line in lines[1:] + lines if _RULE.match(line))
    rows = []
    for number, line in lines:
        cells = line.strip().removeprefix("|").split("|")
        cells = [_EMPHASIS.sub(r"\2", cell.strip()) for cell in cells]
        if number == rule - 1:
            # The rule shows that these numbers are names, which plain text would leave open.
            numbers = [cell for cell in cells if cell.isdecimal()]
            if counts(numbers) and not any("*" in cell or "." in cell for cell in cells):
                cells = [f"column {cell}" if cell.isdecimal() else cell for cell in cells]
        if not _RULE.match(line):
            rows.append((number, cells))
    return list(map(_line, rows))


def _latex(text: str) -> list[_Row]:
    text = _DRESS.sub("", re.sub(r"(?<!\\)[%#].*", "", text).replace("\\\\", "\0"))
    body, number = text, 1
    if found := _ENVIRONMENT.search(text):
        body, number = found["body"], text.count("\n", 0, found.start("body")) + 1
        before = text[: found.start()].rstrip().rpartition("\n")[2]
        after = text[found.end() :].lstrip()
        if factor := _FACTOR.search(before):
            raise _refuse_more(number, factor[0])
        if _OPERATOR.match(after) or _ENVIRONMENT.search(after):
            number = text.count("\n", 0, len(text) - len(after)) + 1
            raise _refuse_more(number, after.partition("\n")[0])
    elif not re.search(r"(?m)^[^&\n]*+&.*\0(?![a-zA-Z])", text):
        return []
    body = re.sub(r"(?<!\\)[{}]|\\(?=[{}])", "", body)
    return [(at, row.split("&")) for at, row in _cut(body, r"\0(?:\[[^\]]*\])?", number)]


def _literal(text: str) -> Table | None:
    """None if the brackets belong to a label or a title."""
    text = re.sub(r"""(?<!['"])[#%].*""", "", text)
    if not (opening := _OPENING.search(text)):
        return None
    number = first = text.count("\n", 0, opening.end()) + 1
    body = _NUMPY_SCALAR.sub(lambda scalar: scalar[1] or scalar[2], text[opening.end() :])
    parts = re.split(r"([\[\]{}])", body)[1:]
    innermost: list[Line] = []
    # How many brackets each one holds, and for each depth which such counts there are.
    held, lengths = [0], Counter[tuple[int, int]]()
    for bracket, part, following in zip(parts[::2], parts[1::2], [*parts[2::2], ""], strict=True):
        if bracket in "[{":
            held[-1] += 1
            held.append(0)
        elif len(held) > 1:
            lengths[len(held), held.pop()] += 1
        if bracket in "[{" and following in ("]", "}"):
            innermost.append((number, part))
        elif (end := _BETWEEN_ROWS.match(part)) and (more := part[end.end() :]):
            nested = any(depth > 2 for depth, _ in lengths)
            if not nested and not any({*row} & {*";\n"} for _, row in innermost):
                return None
            raise _refuse_more(number + end[0].count("\n"), more.partition("\n")[0])
        number += part.count("\n")
    if call := re.sub(_CONVERSION, "", opening["call"]).strip():
        raise _refuse_more(first, call)
    if len(held) > 1 or len({depth for depth, _ in lengths}) < len(lengths):
        raise InputError("has brackets that are left open, or hold unequal numbers of rows.")
    if len(innermost) == 1:  # MATLAB, where a semicolon or the end of a line ends a row
        number, part = innermost[0]
        innermost = _cut(re.sub(r"\.\.\. *\n", " ", part), "[;\n]", number)
    elif ";" not in body:
        innermost = [(at, _NUMPY_GAP.sub(r"\1", row)) for at, row in innermost]
    rows = [
        (at, row.split(",") if "," in row else close_gaps(row).split()) for at, row in innermost
    ]
    outer = tuple(n for n in (held[0], *(n for _, n in sorted(lengths))) if n)[held[0] == 1 :]
    return Table(list(map(_line, rows)), outer if len(outer) > 1 else (len(rows),))
