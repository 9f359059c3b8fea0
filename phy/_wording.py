"""Values and suggestions, as messages show them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any


def shown(value: Any) -> str:
    """A value for a message: as TOML writes it, and cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) >= 10**15:
        return f"{Decimal(value):.2e}"
    text = repr(value) if isinstance(value, str | list) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The valid word that is most like `word`, if one is at least `cutoff` alike."""
    by_letters = {letters(each): each for each in valid}
    matches = difflib.get_close_matches(letters(word[:100]), by_letters, 1, cutoff)
    return by_letters[matches[0]] if matches else None


def letters(word: str) -> str:
    """The word without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", word).casefold())
