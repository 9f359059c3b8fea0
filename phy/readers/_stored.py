"""An array in a file, whose shape is known before its numbers are read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from phy._errors import InputError
from phy._types import Array
from phy._wording import shown


@dataclass(frozen=True)
class Stored:
    """`shape` is the one that the program which wrote the file shows, and `load` returns."""

    kind: Literal["numpy", "matlab", "csv"]
    shape: tuple[int, ...]
    load: Callable[[], Array]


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


def pick_variable(numeric: Sequence[str], variable: str | None) -> str:
    """The variable that was asked for, or else the only numeric one."""
    if not numeric:
        raise InputError(
            "holds no plain numeric array. Save the numbers as one full array, not in a struct, "
            "cell or object."
        )
    if variable in numeric or (variable is None and len(numeric) == 1):
        return variable or numeric[0]
    names = ", ".join(map(shown, numeric[:8])) + (", ..." if len(numeric) > 8 else "")
    cause = f"has no numeric array {shown(variable)}" if variable else "holds several arrays"
    raise InputError(f"{cause}. Set the key variable to one of {names}.")
