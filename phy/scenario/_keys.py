"""Checks each key by itself, and words what pydantic finds."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from phy._errors import InputError
from phy._wording import nearest, shown
from phy.scenario import _model as model
from phy.scenario._air import Ofdm, PilotsTable
from phy.scenario._channel import Channel
from phy.scenario._table import Table

_TABLES: dict[str, type[Table]] = {
    "": model.Document,
    "network": model.Network,
    "channel": Channel,
    "library": model.Library,
    "link": model.Link,
    "pilots": PilotsTable,
    "ofdm": Ofdm,
    "scheme": model.SchemeTable,
    "stop": model.Stop,
    "scheme.coefficients": model.MatrixFile,
    "scheme.delivery": model.ArrayFile,
}
_EXAMPLES = {"users": "5", "antennas": "4", "snr_db": "[0, 10, 20]", "file": '"a.npy"'}
# The paper's symbols, which no likeness of spelling would find.
_SYMBOLS = {"k": "users", "l": "antennas", "t": "caching_gain", "m": "cache_files", "n": "files"}
_SYMBOLS |= {"alpha": "multiplexing", "q": "field_order", "g": "receive_antennas", "name": "label"}


def validate(tables: Mapping[str, Any]) -> model.Document:
    """The document, or a refusal of its first fault."""
    try:
        return model.Document.model_validate({"network": {}, "channel": {}, **tables})
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the spelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *parents, last = fault["loc"]
    while isinstance(last, int) and parents != ["scheme"]:
        last = parents.pop()  # the value that the message shows says which entry of a list
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in [*parents, last])
    table = ".".join(part for part in parents if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        raise InputError(f"{key[:80]}: unknown key. {_suggestion(str(last), table)}")
    if fault["type"] == "missing":
        raise InputError(f"{key}: missing. Add {last} = {_EXAMPLES[str(last)]} {_place(table)}.")
    if fault["type"] == "value_error":
        raise InputError(f"{key}: {fault['ctx']['error']}")
    place = _place(str(fault["loc"][0]))
    raise InputError(f"{key}: {shown(fault['input'])} is not a table. Write its keys {place}.")


def _keys(table: str) -> list[str]:
    return [name for name, info in _TABLES[table].model_fields.items() if not info.validation_alias]


def _place(table: str) -> str:
    special = {
        "": "at the top of the file, before any table",
        "scheme": "under [[scheme]]",
        "scheme.coefficients": "inside coefficients = { ... }",
        "scheme.delivery": "inside delivery = { ... }",
    }
    return special.get(table, f"under [{table}]")


def _suggestion(key: str, table: str) -> str:
    """The nearest key: of this table, unless that of another is clearly nearer."""
    word = _SYMBOLS.get(key.lower(), key)
    for cutoff in (1.0, 0.8, 0.6):
        for other in (table, *_TABLES):
            if match := nearest(word, _keys(other), cutoff):
                if other == table:
                    return f"Did you mean {match!r}?"
                return f"Did you mean {match!r}? It belongs {_place(other)}."
    return f"The nearest is {nearest(word, _keys(table))!r}. Choose from {', '.join(_keys(table))}."
