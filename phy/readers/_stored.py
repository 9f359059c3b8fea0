"""An array in a file, whose shape is known before its numbers are read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Literal

from phy._errors import InputError
from phy._types import Array

MAX_ARRAY_BYTES = 2 * 10**9

Kind = Literal["numpy", "matlab", "hdf5", "csv"]
"""Whose habits an array's axes follow. Octave's are MATLAB's, and plain HDF5 has none."""


@dataclass(frozen=True)
class Stored:
    """One array, or something else that a file holds under a name.

    Attributes:
        shape: the one that the program which wrote the file shows, and `load` returns.
        type: that program's word for it, such as "double" or "struct".
        content: "letters" has one letter an entry, and "text" a word.
        parts: where labels in the file say so, 0 for a real and 1 for an imaginary part. It
            broadcasts to `shape`.
    """

    kind: Kind
    shape: tuple[int, ...]
    type: str
    content: Literal["real", "complex", "letters", "text", "other"]
    load: Callable[[], Array]
    parts: Array | None = None

    @property
    def numeric(self) -> bool:
        return self.content in ("real", "complex")

    @property
    def size(self) -> int:
        return prod(self.shape)


Members = dict[str, Stored]
"""All that a variable holds, by what follows its name: "" for itself, and ".H" for a field."""

Variables = dict[str, Stored | Callable[[], Members]]
"""A file's contents by name, which is "" in a format without names. Structs and cells are slow to
go through, so that is left until they are needed."""


def unreadable(kind: Kind, shape: tuple[int, ...], type: str) -> Stored:
    """Something that is listed, and never loaded."""

    def load() -> Array:
        raise InputError(f"holds {type}, not an array. Save the numbers as one full array.")

    return Stored(kind, shape, type, "other", load)


def check_size(stored: Stored) -> None:
    if min(stored.shape, default=1) < 1:
        raise InputError(f"is empty: its shape is {stored.shape}. Save it with its numbers.")
    if (size := 16 * stored.size) > MAX_ARRAY_BYTES:
        raise InputError(
            f"has shape {stored.shape}, which is {size / 1e9:.4g} GB as complex128, and the limit "
            "is 2 GB. Save fewer draws."
        )


@contextmanager
def parsing() -> Iterator[None]:
    """Turns a library's failure on a damaged file, which can be of any type, into a refusal."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"is damaged or cut short ({str(error)[:80]}). Save or copy it again."
        ) from None
