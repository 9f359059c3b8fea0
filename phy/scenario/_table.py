"""What all tables of a scenario share."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from phy._errors import InputError
from phy.scenario._values import nonempty_text

MAX_USERS = 4096
MAX_ANTENNAS = 256
MAX_DRAWS = 10**7

PENDING: Any = None
"""A default that depends on other keys. Loading fills it in."""
Name = Annotated[str, BeforeValidator(nonempty_text)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    def resolved(self) -> dict[str, Any]:
        """The table as TOML or JSON holds it."""
        return self.model_dump(mode="json", exclude_none=True)


def refuse_unused(
    table: Table, name: str, keys: list[str], reason: str, remedy_works: bool = True
) -> None:
    """Refuse keys that are set and would have no effect. Their default values pass.

    After its first sentence, `reason` has a remedy. It is left out if other keys would refuse it.
    """
    for key in changed_keys(table, keys):
        cause = f"{reason}, or" if remedy_works else f"{reason.partition('. ')[0]}, so"
        raise InputError(f"{name}.{key}: has no effect {cause} remove the key.")


def changed_keys(table: Table, keys: Iterable[str]) -> list[str]:
    """Those that do not have their default values."""
    return [key for key in keys if getattr(table, key) != type(table).model_fields[key].default]
