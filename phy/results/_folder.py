"""The results folder: one writer at a time, and no result lost."""

import itertools
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from phy._errors import InputError
from phy._files import replacing
from phy.results._checkpoint import Checkpoint
from phy.results._format import CHECKPOINT, FORMAT_VERSION, PLOTS, RUN, TABLES

REMEDY = (
    "Choose another folder with --out, or add --fresh, which moves the old results to "
    "previous/ in this folder and starts anew. Nothing was changed."
)


def default_folder(scenario: str | os.PathLike[str]) -> Path:
    """Where the results of a scenario file go, unless the user says otherwise."""
    return Path("results") / Path(scenario).stem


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


@contextmanager
def opened(folder: Path) -> Iterator[Checkpoint]:
    """The folder's checkpoint, which is made if there is none."""
    if (folder / "summary.csv").exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} holds results but no {CHECKPOINT} to resume from. {REMEDY}")
    try:
        with closing(Checkpoint(folder / CHECKPOINT)) as checkpoint:
            yield checkpoint
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise InputError(f"{folder / CHECKPOINT} is damaged: {error}. {REMEDY}") from None
        if isinstance(error, sqlite3.OperationalError):
            raise OSError(f"cannot write {folder / CHECKPOINT}: {error}") from None
        raise


def plots_in(folder: Path) -> list[Path]:
    """The plots, their tables and the report that the folder holds."""
    return [folder / name for name in PLOTS if (folder / name).exists()]


def set_aside(folder: Path) -> Path | None:
    """Move the folder's results, and nothing else in it, to the next previous/<number>."""
    names = (f"{CHECKPOINT}-journal", CHECKPOINT)
    present = _outputs(folder) + [folder / name for name in names if (folder / name).exists()]
    if not present:
        return None
    place = _next_previous(folder)
    for path in present:
        path.rename(place / path.name)
    return place


def keep_copy(folder: Path, checkpoint: Checkpoint) -> Path:
    """Like `set_aside`, but the checkpoint is copied, and stays in use."""
    place = _next_previous(folder)
    checkpoint.copy_to(place / CHECKPOINT)
    for path in _outputs(folder):
        shutil.move(path, place / path.name)
    return place


def write_run(folder: Path, **contents: Any) -> None:
    """Write run.json."""
    text = json.dumps({"format_version": FORMAT_VERSION, **contents}, indent=2)
    with replacing(folder / RUN) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def _outputs(folder: Path) -> list[Path]:
    paths = (folder / name for name in (*TABLES, RUN, "received"))
    return plots_in(folder) + [path for path in paths if path.exists()]


def _next_previous(folder: Path) -> Path:
    places = (folder / "previous" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(parents=True)
    return place
