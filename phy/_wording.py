"""Values and suggestions, as messages show them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_TYPO = 0.8  # how alike a name stays if one letter in five is wrong
_UNITS = "db dbm dbw w mw watts m km hz khz mhz ghz s ms us ns kmh deg rad"
_FILLERS = {"", "n", "num", "number", "of", "tx", "transmit", *_UNITS.split()}


def shown(value: Any) -> str:
    """A value for a message: as TOML writes it, and cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) >= 10**15:
        return f"{Decimal(value):.2e}"
    text = repr(value) if isinstance(value, str | list) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, valid: Iterable[str], cutoff: float) -> str | None:
    """The valid word that is most like `word`, if one is at least `cutoff` alike."""
    by_letters = {letters(each): each for each in valid}
    matches = difflib.get_close_matches(letters(word[:100]), by_letters, 1, cutoff)
    return by_letters[matches[0]] if matches else None


def meant(word: str, valid: Iterable[str]) -> str | None:
    """The valid name that `word` misspells or shortens, or gives with another unit.

    A name that only shares one of its words is no such name.

    >>> keys = ["users", "radius_m", "packet_bits"]
    >>> [meant(word, keys) for word in ("usres", "num_users", "radius_km", "feedback_bits")]
    ['users', 'users', 'radius_m', None]
    """
    names, own = list(valid), _telling_words(word)
    longer = [name for name in names if own and own <= _telling_words(name)]
    same = [name for name in longer if own == _telling_words(name)]
    swapped = (name for name in names if sorted(letters(name)) == sorted(letters(word)))
    as_long = [name for name in names if abs(len(letters(name)) - len(letters(word))) <= 3]
    match = nearest(word, names, 1) or nearest(word, same, 0) or nearest(word, as_long, _TYPO)
    return match or next(swapped, None) or (longer[0] if len(longer) == 1 else None)


def guess(word: str, valid: Iterable[str]) -> str:
    """The question for a message, with a space after it, or nothing if no name is `meant`."""
    return f"Did you mean {match!r}? " if (match := meant(word, valid)) else ""


def _telling_words(name: str) -> set[str]:
    return set(re.split(r"[\W_]+", name[:100].casefold().replace("rx", "receive"))) - _FILLERS


def letters(word: str) -> str:
    """The word without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", word).casefold())
