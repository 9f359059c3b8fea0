"""What all tables of a scenario share."""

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


def refuse_unused(table: Table, name: str, keys: list[str], reason: str) -> None:
    """Refuse keys that are set and would have no effect. Their default values pass."""
    for key in keys:
        if getattr(table, key) != type(table).model_fields[key].default:
            raise InputError(f"{name}.{key}: has no effect {reason}, or remove the key.")
