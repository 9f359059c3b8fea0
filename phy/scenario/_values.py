"""Validators that read a value as people type it, or say what is allowed in its place."""

import math
import unicodedata
from decimal import Decimal
from typing import Any

from pydantic import BeforeValidator

from phy._wording import guess, letters, shown

MAX_SNR_POINTS = 1000


def number_in(value: Any) -> int | float | None:
    """The finite number that a value spells, also as text such as "5" or "1/2"."""
    if isinstance(value, str):
        above, slash, below = value.replace("−", "-").partition("/")
        try:
            if above.strip().isdecimal() and not slash:
                return int(above)
            value = float(above) / (float(below) if slash else 1)
        except (ValueError, ZeroDivisionError):
            return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int) and not isinstance(value, bool) else None


def integer(low: int, high: float = math.inf, word: str = "") -> BeforeValidator:
    """A whole number within limits, or else the `word`; 5.0 and "5" are 5."""
    span = f"from {low} to {high:,}" if high < math.inf else f"of at least {low}"
    span += word and f', or "{word}"'

    def read(value: Any) -> int | str:
        if word and isinstance(value, str) and letters(value) == word:
            return word
        number = number_in(value)
        if number is None or number % 1 or not low <= number <= high:
            raise ValueError(f"{shown(value)} is not allowed. Give an integer {span}.")
        return int(number)

    return BeforeValidator(read)


def real(low: float, high: float, span: str = "") -> BeforeValidator:
    """A number within limits, which `span` may put in words."""
    span = span or f"from {low:g} to {high:g}"

    def read(value: Any) -> float:
        number = number_in(value)
        if number is None or not low <= number <= high:
            raise ValueError(f"{shown(value)} is not allowed. Give a number {span}.")
        return number + 0.0  # turns -0.0 into 0.0

    return BeforeValidator(read)


def match_name(value: Any, valid: list[str]) -> str:
    """The valid name that a value spells, in any case and punctuation.

    >>> match_name(" 16-QAM", ["qpsk", "16qam"])
    '16qam'
    """
    if isinstance(value, str):
        # Registered names may differ in punctuation alone, so an exact match goes first.
        for name in sorted(valid, key=lambda name: name != value.strip().lower()):
            if letters(name) == letters(value):
                return name
    raise ValueError(
        f"{shown(value)} is unknown. {guess(str(value), valid)}Choose from {', '.join(valid)}."
    )


def choice(*names: str) -> BeforeValidator:
    """One of some names."""
    return BeforeValidator(lambda value: match_name(value, list(names)))


def several(limit: int) -> BeforeValidator:
    """A list of limited length; one value stands for a list of one."""

    def read(value: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        if not 1 <= len(values) <= limit:
            raise ValueError(f"the list has {len(values):,} entries. Give 1 to {limit:,}.")
        return values

    return BeforeValidator(read)


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError(f"{shown(value)} is not allowed. Give true or false.")
    return word in ("true", "yes", "1")


def text(value: Any) -> str:
    """One line of text, without the spaces around it."""
    if isinstance(value, dict | list):
        raise ValueError(f"{shown(value)} is not text. Give one value, in quotes.")
    line = str(value).strip(" \xa0\r\n")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in line.rstrip()):
        raise ValueError(
            f"{shown(value)} holds a control character. In double quotes a backslash starts an "
            "escape: use single quotes, as in '$\\beta$'."
        )
    if len(line) > 4096:
        raise ValueError(f"the text has {len(line):,} characters. Give at most 4,096.")
    return line.strip()


def nonempty_text(value: Any) -> str:
    if not (line := text(value)):
        raise ValueError("the text is empty. Give some, or leave the key out.")
    return line


def expand_range(value: Any) -> Any:
    """The points of { start, stop, step }, counted in decimal so that they never drift.

    >>> expand_range({"start": 0, "stop": 0.3, "step": 0.1})
    [0.0, 0.1, 0.2, 0.3]
    """
    if not isinstance(value, dict):
        return value
    keys = ("start", "stop", "step")
    example = "Write { start = 0, stop = 50, step = 5 }."
    for key in value:
        if key not in keys:
            raise ValueError(f"{shown(key)} is unknown. {guess(key, keys)}{example}")
    for key in keys:
        if number_in(value.get(key)) is None:
            raise ValueError(f"the range needs a number for {key}. {example}")
    start, stop, step = (Decimal(repr(number_in(value[key]))) for key in keys)
    if step == 0 or (stop - start) * step < 0:
        raise ValueError(f"a step of {shown(step)} never reaches stop. {example}")
    # The slack keeps the stop of a range whose step, such as 10/3, was rounded up.
    points = int((stop - start) / step + Decimal("1e-9")) + 1
    if points > MAX_SNR_POINTS:
        raise ValueError(
            f"the range has {shown(points)} points and the limit is {MAX_SNR_POINTS:,}. "
            "Use a larger step."
        )
    return [round(float(start + index * step), 12) for index in range(points)]
