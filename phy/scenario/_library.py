"""The [library] table: its keys, and the rules between them."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from phy.readers import locate
from phy.scenario._network import MAX_FILES
from phy.scenario._table import Name, Table, refuse_unused
from phy.scenario._values import flag, integer, several

MAX_FILE_BYTES = 10**9


class Library(Table):
    """The files to deliver: random ones of one size, or the user's own."""

    file_bytes: Annotated[int | None, integer(1, MAX_FILE_BYTES)] = 40_000
    paths: Annotated[tuple[Name, ...] | None, several(MAX_FILES)] = None
    save: Annotated[bool, BeforeValidator(flag)] = False


def resolve_library(library: Library, with_link: bool, folder: Path) -> Library:
    if not with_link:
        refuse_unused(library, "library", ["save"], "when no bits are sent. Add a [link] table")
    if not library.paths:
        return library
    refuse_unused(library, "library", ["file_bytes"], "on your own files. Remove library.paths")
    paths = tuple(str(locate("library.paths", path, folder)) for path in library.paths)
    return library.model_copy(update={"paths": paths, "file_bytes": None})
