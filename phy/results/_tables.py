"""Writing the CSV files, each streamed from the checkpoint."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from phy._types import Array, Indices
from phy.results._checkpoint import Checkpoint, Point
from phy.results._columns import BY_USER, Columns, length
from phy.results._differences import difference_row
from phy.results._figures import Facts
from phy.results._folder import staged
from phy.results._format import FIRST_DRAW, RECORDED_DRAWS, RECORDED_STREAMS, listed_draws
from phy.results._labels import to_cell
from phy.results._reading import COUNTS
from phy.results._statistics import Tally
from phy.results._times import QUANTILES, quantile

Row = Mapping[str, Any]
_STREAM_COLUMNS = "interval user group symbols sinr_db measured_sinr_db decoder_sinr_db"


@dataclass(frozen=True, eq=False)
class Entry:
    """A point as the tables show it.

    Attributes:
        coordinates: the value of each swept key.
        draws: how many it rests on.
        users: gives the first columns of users.csv for some draws, each (draws or 1, users).
        mean_bytes: of the library's files. Times in channel uses are for each bit of such a file.
        power_dbm: that of its SNR, in a cell with a bandwidth.
        baseline: the point that it is compared with, draw by draw.
    """

    label: str
    coordinates: Mapping[str, Any]
    point: Point
    draws: int
    facts: Facts
    users: Callable[[Indices], Columns]
    mean_bytes: float
    power_dbm: float | None = None
    baseline: "Entry | None" = field(default=None, repr=False)

    @property
    def start(self) -> dict[str, Any]:
        """The cells that lead each of its rows."""
        start = {"scheme": to_cell(self.label), "snr_db": self.point[1], **cells(self.coordinates)}
        return start if self.power_dbm is None else start | {"power_dbm": self.power_dbm}


def cells(coordinates: Mapping[str, Any]) -> dict[str, Any]:
    """Swept values, with text kept as text."""
    return {
        key: to_cell(each) if isinstance(each, str) else each for key, each in coordinates.items()
    }


def write_tables(
    folder: Path, checkpoint: Checkpoint, entries: Sequence[Entry], coefficients: Iterable[Row]
) -> list[Tally]:
    """Stage the tables for `publishing`. Returns the statistics of each entry."""
    tallies, quantiles = [Tally(entry.facts) for entry in entries], list[Row]()
    _write(folder, "draws.csv", _draws(checkpoint, entries, tallies, quantiles))
    _write(folder, "users.csv", _users(checkpoint, entries))
    _write(folder, "differences.csv", _lines(_alike(list(_differences(checkpoint, entries)))))
    if any(entry.facts.link for entry in entries):  # the recorded draws may have needed nothing
        for name, columns, rows in (
            ("streams.csv", f"draw {_STREAM_COLUMNS}", _streams(checkpoint, entries)),
            ("constellations.csv", "real imag", _samples(checkpoint, entries)),
        ):
            _write(folder, name, _lines(rows), _line([*entries[0].start, *columns.split()]))
    for table in FIRST_DRAW:
        _write(folder, table, _lines(_first_draw(checkpoint, entries, table)))
    _write(folder, "coefficients.csv", _lines(coefficients))
    summary: list[Row] = [
        {**entry.start, **tally.row(), **own}
        for entry, tally, own in zip(entries, tallies, quantiles, strict=True)
    ]
    _write(folder, "summary.csv", _lines(_alike(summary)))
    return tallies


def _write(folder: Path, name: str, texts: Iterator[str], header: str | None = None) -> None:
    """Without rows the file has that `header`, or else there is none."""
    if (first := next(texts, header)) is not None:
        with staged(folder, name) as path, path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(chain([first], texts))


def _line(values: Iterable[Any]) -> str:
    text = io.StringIO()
    # The writer quotes only those line breaks that it would itself end a row with.
    csv.writer(text, lineterminator="\r\n").writerow(values)
    return text.getvalue().removesuffix("\r\n") + "\n"


def _lines(rows: Iterable[Row]) -> Iterator[str]:
    for number, row in enumerate(rows):
        if number == 0:
            yield _line(row)
        yield _line(row.values())


def _alike(rows: Sequence[Row]) -> Iterator[Row]:
    """With the same columns. A bound has no link, and only a scheduled delivery has slots."""
    names = {
        name: 0 if name in COUNTS else None for row in sorted(rows, key=len)[::-1] for name in row
    }
    return (names | dict(row) for row in rows)


def _draws(
    checkpoint: Checkpoint, entries: Sequence[Entry], tallies: list[Tally], quantiles: list[Row]
) -> Iterator[str]:
    """Millions of rows, so they are made a column at a time.

    The tallies take the same draws, and `quantiles` gets those of each entry's times.
    """
    names = {"symmetric_rate": "rate"}
    if any(entry.facts.link for entry in entries):
        names |= {name: name for name in ("bits", "bit_errors", "throughput")}
    names["expected_rate"] = "expected_rate"
    if any(len(entry.facts.sizes) > 1 for entry in entries):
        names["multiplexing"] = "multiplexing"
    if any(not entry.facts.padded for entry in entries):
        names["load"] = "load"
    link, hertz = "throughput" in names, entries[0].facts.hertz
    # Printing takes much of a quick run's time, so a time that is just 1 / rate is left out.
    timed = bool(hertz) or any(each.facts.pooled or _unequal(each) for each in entries)
    times = ["delivery_time"] * timed + ["measured_delivery_time"] * link
    times += ["seconds", *["measured_seconds"] * link] if hertz else []
    names |= {name: name for name in times}
    yield _line([*entries[0].start, "draw", *names])
    for entry, tally in zip(entries, tallies, strict=True):
        start = _line(entry.start.values())[:-1]
        uses = np.empty((2 if entry.facts.link else 1, entry.draws))  # by the rates, and measured
        for stored in checkpoint.draws(entry.point, range(entry.draws)):
            first, draws = tally.draws, tally.add(stored)
            own = uses[:, first : tally.draws]
            own[0] = np.where(draws["rate"] > 0, draws["time"], np.inf)
            own[1:] = draws.get("uses", np.nan)
            draws |= _times(entry, "delivery_time", "seconds", *own)
            numbers = map(str, range(first, tally.draws))
            rows = zip(repeat(start), numbers, *_texts(draws, names.values()))
            yield "\n".join(map(",".join, rows)) + "\n"
        quantiles.append(_quantiles(entry, uses))


def _quantiles(entry: Entry, uses: Array) -> Row:
    """From the (1 or 2, draws) channel uses that `_times` takes."""
    values = np.array([[quantile(each, share) for share in QUANTILES.values()] for each in uses])
    return {
        f"{name}_{end}": value
        for name, column in _times(entry, "delivery_time", "seconds", *values).items()
        for end, value in zip(QUANTILES, column.tolist(), strict=True)
    }


def _unequal(entry: Entry) -> bool:
    return bool((entry.facts.file_bytes(np.arange(1)) != entry.mean_bytes).any())


def _times(
    entry: Entry, name: str, seconds: str, uses: Array, measured: Array | None = None
) -> Columns:
    """From channel uses by the rates and on any link, to uses for a file bit and to seconds."""
    own = {"": uses} if measured is None else {"": uses, "measured_": measured}
    times = {start + name: each / (8 * entry.mean_bytes) for start, each in own.items()}
    if hertz := entry.facts.hertz:
        times |= {start + seconds: each / hertz for start, each in own.items()}
    return times


def _users(checkpoint: Checkpoint, entries: Sequence[Entry]) -> Iterator[str]:
    link = any(entry.facts.link for entry in entries)
    # In a sweep of the path loss, only some points may have users with places.
    known = max((entry.users(np.arange(1)) for entry in entries), key=len)
    blank = {name: np.array(0 if name in COUNTS else np.nan) for name in known}
    for entry in entries:
        sizes = entry.facts.file_bytes
        users = sizes(np.arange(1)).shape[1]
        draws = np.arange(min(entry.draws, listed_draws(users)))
        finished, arrived = (
            checkpoint.by_user(entry.point, name, len(draws), users) for name in BY_USER
        )
        unit = 8 * (np.max if entry.facts.padded else np.mean)(sizes(draws), axis=1, keepdims=True)
        columns = {"draw": draws[:, None], "user": 1 + np.arange(users)}
        columns |= blank | entry.users(draws)
        uses = finished * unit, arrived if link else None
        columns |= _times(entry, "finishing_time", "finishing_seconds", *uses)
        if entry is entries[0]:
            yield _line([*entry.start, *columns])
        flat = {
            name: np.broadcast_to(each, finished.shape).ravel() for name, each in columns.items()
        }
        rows = zip(repeat(_line(entry.start.values())[:-1]), *_texts(flat, flat))
        yield "\n".join(map(",".join, rows)) + "\n"


def _texts(draws: Columns, names: Iterable[str]) -> Iterator[list[str]]:
    """Each column as text. Printing a float is slow, so none is printed twice in a row's place."""
    known: dict[bytes, list[str]] = {}
    for name in names:
        column: Array = draws.get(name, np.full(length(draws), 0 if name in COUNTS else np.nan))
        key = column.dtype.char.encode() + column.tobytes()
        if key not in known:
            known[key] = list(map(repr, column.tolist()))
        yield known[key]


def _differences(checkpoint: Checkpoint, entries: Sequence[Entry]) -> Iterator[Row]:
    for entry in entries:
        if baseline := entry.baseline:
            shared = range(min(entry.draws, baseline.draws))
            runs = (checkpoint.draws(each.point, shared) for each in (entry, baseline))
            start = {"scheme": "", "baseline": to_cell(baseline.label)} | entry.start
            yield start | difference_row((entry.facts, baseline.facts), zip(*runs, strict=True))


def _streams(checkpoint: Checkpoint, entries: Sequence[Entry]) -> Iterator[Row]:
    for entry in entries:
        records = checkpoint.records(entry.point, min(entry.draws, RECORDED_DRAWS))
        start = entry.start
        rows = ((draw, row) for draw, streams, _ in records for row in streams)
        for draw, row in islice(rows, RECORDED_STREAMS):
            yield start | {"draw": draw} | dict(zip(_STREAM_COLUMNS.split(), row, strict=True))


def _samples(checkpoint: Checkpoint, entries: Sequence[Entry]) -> Iterator[Row]:
    for entry in entries:
        start = entry.start
        for _, _, samples in checkpoint.records(entry.point, 1):
            yield from (start | {"real": real, "imag": imag} for real, imag in samples)


def _first_draw(checkpoint: Checkpoint, entries: Sequence[Entry], table: str) -> Iterator[Row]:
    for entry in entries:
        start, names = entry.start, FIRST_DRAW[table].split()
        for row in checkpoint.first(entry.point, table):
            yield start | dict(zip(names, row, strict=True))
