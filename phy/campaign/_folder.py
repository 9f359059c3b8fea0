"""The results folder: one writer at a time, and no result mixed with another or lost."""

import itertools
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from phy._errors import InputError
from phy.campaign._checkpoint import Checkpoint
from phy.campaign._identity import Identity, differences, scenario_identity
from phy.scenario._model import Scenario

CHECKPOINT = "checkpoint.sqlite"
TABLES = ("summary.csv", "draws.csv", "streams.csv", "constellations.csv", "coefficients.csv")
PLOTS = (
    "report.html",
    *(
        f"{name}.{kind}"
        for name in ("rate", "ber", "sinr", "constellations")
        for kind in ("png", "pdf", "dat")
    ),
)
_RESULTS = (*TABLES, *PLOTS, "run.json", "received", f"{CHECKPOINT}-journal", CHECKPOINT)
_REMEDY = (
    "Choose another folder with --out, or add --fresh, which moves the old results to "
    "previous/ in this folder and starts anew. Nothing was changed."
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system releases the lock however the process ends."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder with --out."
        ) from None
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"--out: cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def set_aside(folder: Path, notify: Callable[[str], None]) -> None:
    """Move the folder's results, and nothing else in it, to the next previous/<number>."""
    present = [name for name in _RESULTS if (folder / name).exists()]
    if present:
        places = (folder / "previous" / str(number) for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir(parents=True)
        for name in present:
            (folder / name).rename(place / name)
        notify(f"The earlier results are now in {place}.")


@contextmanager
def resumed(folder: Path, scenario: Scenario) -> Iterator[Checkpoint]:
    """The folder's checkpoint, provided that its results are this scenario's."""
    if (folder / "summary.csv").exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} holds results but no {CHECKPOINT} to resume from. {_REMEDY}")
    try:
        with closing(Checkpoint(folder / CHECKPOINT)) as checkpoint:
            _refuse_changes(
                folder,
                checkpoint,
                differences(checkpoint.fact("scenario") or {}, scenario_identity(scenario)),
            )
            yield checkpoint
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise InputError(f"{folder / CHECKPOINT} is damaged: {error}. {_REMEDY}") from None
        if isinstance(error, sqlite3.OperationalError):
            raise OSError(f"cannot write {folder / CHECKPOINT}: {error}") from None
        raise


def check_labels(folder: Path, checkpoint: Checkpoint, schemes: dict[str, Identity]) -> None:
    """Refuse to let a stored curve's label stand for something else."""
    stored = checkpoint.fact("labels") or {}
    changes = [
        line
        for label, identity in schemes.items()
        if label in stored
        for line in differences(stored[label], identity, f'scheme "{label}": ')
    ]
    _refuse_changes(folder, checkpoint, changes)


def _refuse_changes(folder: Path, checkpoint: Checkpoint, changes: list[str]) -> None:
    if changes and not checkpoint.is_empty():
        listed = "".join(f"\n  {line}" for line in changes)
        raise InputError(f"{folder} holds the results of a different scenario:{listed}\n{_REMEDY}")


def default_folder(scenario: str | os.PathLike[str]) -> Path:
    """Where the results of a scenario file go, unless the user says otherwise."""
    return Path("results") / Path(scenario).stem
