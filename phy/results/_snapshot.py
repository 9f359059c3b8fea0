"""Which files a folder's tables were at one moment, so that a late read gets the same run's."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from phy._errors import InputError
from phy.results._format import TABLES

_Stamp = tuple[int, int, int] | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A stamp for each table. Moving a file keeps its stamp, and replacing it does not."""

    stamps: dict[str, _Stamp] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path) -> "Snapshot":
        """The folder's tables as they are now."""
        return cls({name: _stamp(folder / name) for name in TABLES})

    @contextmanager
    def reading(self, folder: Path, *names: str) -> Iterator[Path]:
        """The folder that holds those tables now, by default all of them: this one, or previous/.

        Raises:
            InputError: If they are gone, or are replaced while the block reads them.
        """

        def holds(place: Path) -> bool:
            asked = (name for name in self.stamps if name in (names or TABLES))
            return all(_stamp(place / name) == self.stamps[name] for name in asked)

        if place := next(filter(holds, chain([folder], folder.glob("previous/*"))), None):
            yield place
        if not (place and holds(place)):
            raise InputError(
                f"The tables in {folder} have changed since these results were loaded. Load them "
                "again. To keep the results of several runs, give each its own folder."
            )


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
