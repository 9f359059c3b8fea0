"""A whole scenario as it was written: each key checked by itself, with worded refusals."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError

from phy._errors import InputError
from phy._wording import meant, nearest, shown
from phy.scenario._cell import CellTable
from phy.scenario._channel import Channel
from phy.scenario._library import Library
from phy.scenario._link import Link
from phy.scenario._network import Network
from phy.scenario._ofdm import Ofdm
from phy.scenario._pilots import PilotsTable
from phy.scenario._plot import Axes, Plot, check_plot
from phy.scenario._scheme import ArrayFile, MatrixFile, SchemeTable
from phy.scenario._signalling import ControlTable, FeedbackTable
from phy.scenario._stop import Stop
from phy.scenario._table import Table
from phy.scenario._toml import plain
from phy.scenario._values import integer, several, text

MAX_SCHEMES = 100


class Document(Table):
    """A scenario as it was written, each key valid by itself."""

    seed: Annotated[int, integer(0)] = 1
    title: Annotated[str, BeforeValidator(text)] = ""
    network: Network
    channel: Channel
    cell: CellTable | None = None
    library: Library = Library()
    link: Link | None = None
    pilots: PilotsTable | None = None
    ofdm: Ofdm | None = None
    feedback: FeedbackTable | None = None
    control: ControlTable | None = None
    scheme: Annotated[tuple[SchemeTable, ...], several(MAX_SCHEMES)] = (SchemeTable(),)
    stop: Stop | None = None
    plot: Plot | None = None
    sweep: Any = None
    """Loading takes it out first, and makes a document for each of its places."""


_TABLES: dict[str, type[Table]] = {
    "": Document,
    "network": Network,
    "channel": Channel,
    "cell": CellTable,
    "library": Library,
    "link": Link,
    "pilots": PilotsTable,
    "ofdm": Ofdm,
    "feedback": FeedbackTable,
    "control": ControlTable,
    "scheme": SchemeTable,
    "stop": Stop,
    "plot": Plot,
    **{
        f"plot.{name}": Axes
        for name in Plot.model_fields
        if Plot.model_fields[name].annotation == Axes | None
    },
    "scheme.coefficients": MatrixFile,
    "scheme.delivery": ArrayFile,
}
_EXAMPLES = {"users": "5", "antennas": "4", "file": '"a.npy"'}
# The paper's symbols, which no likeness of spelling would find.
_SYMBOLS = {"k": "users", "l": "antennas", "t": "caching_gain", "m": "cache_files", "n": "files"}
_SYMBOLS |= {"alpha": "multiplexing", "q": "field_order", "g": "receive_antennas", "name": "label"}


def validate(tables: Mapping[str, Any]) -> Document:
    """The document, or a refusal of its first fault."""
    try:
        return Document.model_validate({"network": {}, "channel": {}, **tables})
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


def checked_plot(table: Mapping[str, Any], labels: list[str]) -> dict[str, Any]:
    """A [plot] table by itself, for schemes with those labels."""
    plot = validate({"network": {"users": 1, "antennas": 1}, "plot": plain(table)}).plot or Plot()
    check_plot(plot, labels)
    return plot.resolved()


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
    """The key that was meant: of this table, unless another table has that very name."""
    word = _SYMBOLS.get(key.lower(), key)
    for find in (partial(nearest, cutoff=1), meant):
        for other in (table, *_TABLES):
            if match := find(word, _keys(other)):
                question = [f"Did you mean {match!r}?"] * (match != key)
                return " ".join(question + [f"It belongs {_place(other)}."] * (other != table))
    return f"Choose from {', '.join(_keys(table))}."
