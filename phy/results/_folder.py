"""The results folder: one writer at a time, and no result lost."""

import filecmp
import itertools
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy._locks import Lock
from phy.results._checkpoint import Checkpoint
from phy.results._files import replacing
from phy.results._format import CHECKPOINT, FORMAT_VERSION, PLOTS, RUN, TABLES

REMEDY = (
    "Choose another folder with --out, or add --fresh, which moves the old results to "
    "previous/ in this folder and starts anew. Nothing was changed."
)
_STAGING = ".partial"
_OLDEST_SQLITE = (3, 24)  # for INSERT ... ON CONFLICT DO UPDATE


def default_folder(scenario: str | os.PathLike[str]) -> Path:
    """Where the results of a scenario file go, unless the user says otherwise."""
    return Path("results") / Path(scenario).stem


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The lock ends with the process, however that ends."""
    lock = _lock(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = lock.acquire()
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"--out: cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    if not held:
        remedy = "Wait for it, or choose another folder with --out."
        if lock.marker.exists():
            machine, process = lock.owner() or ("an unknown machine", "?")
            remedy += (
                f" This file system has no locks, so that is known only from {lock.marker}, which "
                f"names process {process} on {machine}. If that run has ended, delete the file."
            )
        raise InputError(f"Another run is writing to {folder}. {remedy}")
    try:
        yield
    finally:
        lock.release()


@contextmanager
def opened(folder: Path) -> Iterator[Checkpoint]:
    """The folder's checkpoint, which is made if there is none."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise ImportError(
            f"the checkpoint needs SQLite {'.'.join(map(str, _OLDEST_SQLITE))} or newer, and this "
            f"Python has {sqlite3.sqlite_version}. Use another Python, such as conda-forge's"
        )
    if (folder / "summary.csv").exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder} holds results but no {CHECKPOINT} to resume from. {REMEDY}")
    locks = not _lock(folder).marker.exists()
    try:
        with closing(Checkpoint(folder / CHECKPOINT, locks)) as checkpoint:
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
    return _move(present, folder) if present else None


def keep_copy(folder: Path, checkpoint: Checkpoint) -> Path:
    """Like `set_aside`, but the checkpoint is copied, and stays in use."""
    place = _move(_outputs(folder), folder)
    checkpoint.copy_to(place / CHECKPOINT)
    return place


@contextmanager
def publishing(folder: Path) -> Iterator[None]:
    """The tables and run.json that the block stages replace the folder's, once all are whole.

    run.json goes first and comes back last, so a folder that has it holds the tables of one run.
    """
    staging = folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)  # a killed run leaves it behind
    staging.mkdir(exist_ok=True)
    try:
        yield
        # A table that stays the same stays in place, where earlier `Results` still find it.
        if changed := [name for name in TABLES if not _same(staging / name, folder / name)]:
            for outdated in (*plots_in(folder), folder / RUN):
                outdated.unlink(missing_ok=True)
        for name in (*changed, RUN):
            if (staging / name).exists():
                (staging / name).replace(folder / name)
            else:
                (folder / name).unlink()
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def staged(folder: Path, name: str) -> AbstractContextManager[Path]:
    """Where to write a file that `publishing` then puts into the folder."""
    return replacing(folder / _STAGING / name)


def write_run(folder: Path, **contents: Any) -> None:
    """Stage run.json."""
    text = json.dumps({"format_version": FORMAT_VERSION, **contents}, indent=2)
    with staged(folder, RUN) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        filecmp.clear_cache()  # it goes by sizes and times, which can repeat
        return filecmp.cmp(one, other, shallow=False)
    return one.exists() == other.exists()


def _lock(folder: Path) -> Lock:
    return Lock(folder / ".lock")


def _outputs(folder: Path) -> list[Path]:
    paths = (folder / name for name in (*TABLES, RUN, "received"))
    return plots_in(folder) + [path for path in paths if path.exists()]


def _move(paths: list[Path], folder: Path) -> Path:
    """Move all of them to the next previous/<number>, or none."""
    places = (folder / "previous" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(parents=True)
    try:
        for path in paths:
            path.rename(place / path.name)
    except BaseException as error:
        for moved in list(place.iterdir()):
            moved.rename(folder / moved.name)
        place.rmdir()
        with suppress(OSError):  # it holds earlier results
            place.parent.rmdir()
        if isinstance(error, OSError):
            raise InputError(
                f"Cannot move {path} to {place.parent}: {error.strerror}. Close any program that "
                "has it open, and run the same command again, or choose another folder with "
                "--out. Nothing was changed."
            ) from None
        raise
    return place
