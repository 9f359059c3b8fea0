"""Reading a results folder. Only the functions that return frames load pandas."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phy._errors import InputError
from phy.results._format import CHECKPOINT, FIRST_DRAW, FORMAT_VERSION
from phy.results._labels import from_cell

if TYPE_CHECKING:
    import pandas as pd

# Each file's columns beside `scheme`.
_COLUMNS = {
    "summary.csv": "snr_db draws symmetric_rate symmetric_rate_low symmetric_rate_high "
    "expected_rate unconverged",
    "draws.csv": "snr_db draw symmetric_rate",
    "users.csv": "snr_db draw user file gain_db finishing_time",
    "streams.csv": "snr_db draw interval user group symbols sinr_db measured_sinr_db "
    "decoder_sinr_db",
    "differences.csv": "baseline snr_db draws rate_difference rate_difference_low "
    "rate_difference_high",
    "constellations.csv": "snr_db real imag",
    **{name: f"snr_db {columns}" for name, columns in FIRST_DRAW.items()},
    "coefficients.csv": "sub_interval group real imag",
}
_LINK_COLUMNS = (
    "bits bit_errors ber ber_low ber_high ber_predicted packets packet_errors "
    "throughput throughput_low throughput_high files_intact"
)
_LABELS = ("scheme", "baseline", "group", "origin", "cached_by")
COUNTS = {
    *("draws", "draw", "interval", "sub_interval", "user", "symbols", "unconverged"),
    *("bits", "bit_errors", "packets", "packet_errors", "pieces", "packet_bits"),
    *("row", "column", "beam", "slot", "stream", "file", "piece", "line_of_sight"),
}


def read_run(folder: Path) -> dict[str, Any]:
    """The contents of run.json, in a format that this version knows."""
    path = folder / "run.json"
    with _reading(path):
        if not path.exists() and (folder / CHECKPOINT).exists():
            raise InputError(
                f"{folder} has no run.json, since its last run has not finished. Run its scenario "
                "again, which keeps the finished work."
            )
        run = json.loads(path.read_text(encoding="utf-8-sig"))
        if not isinstance(run, dict) or not isinstance(run.get("format_version"), int):
            raise ValueError("it has no format_version")
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {run['format_version']}, and this cachelink reads formats up "
                f"to {FORMAT_VERSION}. Upgrade cachelink."
            )
        if not isinstance(run.get("scenario"), dict):
            raise ValueError("it has no scenario")
    return run


def read_columns(folder: Path, name: str) -> dict[str, list[Any]]:
    """One CSV file, column by column, with NaN for an empty number."""
    with _reading(folder / name), (folder / name).open(encoding="utf-8-sig", newline="") as file:
        rows = filter(None, csv.reader(file, strict=True))
        header = next(rows, [])
        _require(header, _COLUMNS[name])
        if "bits" in header:
            _require(header, _LINK_COLUMNS)
        columns: dict[str, list[Any]] = {column: [] for column in header}
        for number, row in enumerate(rows, 2):
            if len(row) != len(header):
                raise ValueError(f"row {number} has {len(row)} cells, not {len(header)}")
            for column, cell in zip(header, row, strict=True):
                columns[column].append(_parse(column, cell))
        if name == "summary.csv" and not columns["scheme"]:
            raise ValueError("it has no rows")
    return columns


def read_points(
    folder: Path, name: str, wanted: Callable[[dict[str, Any]], bool], most: int
) -> list[dict[str, Any]]:
    """Of draws.csv or users.csv: up to `most` rows of each point whose first row is `wanted`."""
    rows = []
    with _reading(folder / name), (folder / name).open(encoding="utf-8-sig", newline="") as file:
        header = next(csv.reader(file), [])
        _require(header, _COLUMNS[name])
        numbers, start, room = len(header) - header.index("draw"), "\n", 0

        def parsed(line: str) -> dict[str, Any]:
            cells = zip(header, next(csv.reader([line])), strict=True)
            return {column: _parse(column, cell) for column, cell in cells}

        for line in file:
            if not line.startswith(start) and line.strip():
                start = line.rsplit(",", numbers)[0] + ","
                room = most if wanted(parsed(line)) else 0
            if room and line.strip():
                rows.append(parsed(line))
                room -= 1
    return rows


def read_draws(folder: Path, table: str = "draws.csv") -> "pd.DataFrame":
    """That table or users.csv, which can have millions of rows."""
    import numpy as np
    import pandas as pd

    path = folder / table
    with _reading(path), path.open(encoding="utf-8-sig", newline="") as file:
        header = next(csv.reader(file), [])
        _require(header, _COLUMNS[path.name])
        texts = {name: cache(partial(_parse, name)) for name in header if _is_text(name)}
        kinds = dict.fromkeys(COUNTS, "i8") | dict.fromkeys(texts, "O")
        # Unlike pandas' reader, this one is exact in every version and refuses a short row.
        rows = np.loadtxt(
            file,
            dtype=[(name, kinds.get(name, "f8")) for name in header],
            converters={header.index(name): parse for name, parse in texts.items()},
            delimiter=",",
            quotechar='"',
            comments=None,
            ndmin=1,
        )
    return pd.DataFrame(rows).infer_objects()


def read_frame(folder: Path, name: str, expected: bool = True) -> "pd.DataFrame":
    """One CSV file as a frame, or just its columns if this run is not expected to have it."""
    import pandas as pd

    if not expected:
        return pd.DataFrame(columns=["scheme", *_COLUMNS[name].split()])
    return pd.DataFrame(read_columns(folder, name))


def _is_text(column: str) -> bool:
    """Whether a column may hold text. A swept key is the seed, or has a dot in its name."""
    return column in (*_LABELS, "seed") or "." in column


def _parse(column: str, cell: str) -> str | float:
    if column in _LABELS:
        return from_cell(cell)
    if _is_text(column):  # text that looks like a number was written behind an apostrophe
        for kind in (int, float):
            with suppress(ValueError):
                return kind(cell)
        return from_cell(cell)
    if column in COUNTS:
        return int(cell)
    return float(cell) if cell else nan


def _require(header: Iterable[str], columns: str) -> None:
    if missing := {"scheme", *columns.split()} - set(header):
        raise ValueError(f"it has no column {', '.join(sorted(missing))}")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Name the folder of a finished run."
        ) from None
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{path} is damaged: {error}. Run its scenario again to rewrite it."
        ) from None
