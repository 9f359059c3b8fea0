"""Finished work, in an SQLite file: a transaction is whole or absent after any crash."""

import io
import json
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phy._errors import InputError
from phy._types import Array, Bytes, Complex, Indices, Real
from phy.results._columns import BY_USER, Columns, added, cut, in_all, joined, length, pack, unpack
from phy.results._format import FIRST_DRAW, FORMAT_VERSION, listed_draws
from phy.results._schema import CURVE_TABLES, curve_key, upgrade

_BLOB_BYTES = 2**26
_MERGED_DRAWS = 1024  # shorter runs join their neighbours, so that each does not pay for a header
_READ_DRAWS = 2**15
_AT = "WHERE curve = ? AND snr_db = ?"
_SPAN = f"{_AT} AND draw BETWEEN ? AND ?"

Point = tuple[int, float]
"""A curve's number in the checkpoint, and an SNR in dB."""


class StoredCurve(NamedTuple):
    """A curve that the checkpoint knows, by its identity in two halves."""

    number: int
    shared: dict[str, Any]
    own: dict[str, Any]
    revision: int
    values_read: dict[str, str]


class Checkpoint:
    """The caller holds the folder's lock, and closes this.

    Until `upgrade` is called, an older format is left as it is, and only its facts can be read.
    """

    def __init__(self, path: Path, locks: bool = True) -> None:
        """Without `locks`, SQLite does not ask the file system for any."""
        self._locks = locks
        self._database = self._connect(path)
        try:
            (self.version,) = self._database.execute("PRAGMA user_version").fetchone()
            if self.version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {self.version}, and this cachelink reads formats up to "
                    f"{FORMAT_VERSION}. Upgrade cachelink, or choose another folder with --out."
                )
            if self.version == 0:
                self.upgrade()
        except BaseException:
            self.close()
            raise

    def upgrade(self) -> None:
        """Bring the file to the current format."""
        if self.version < FORMAT_VERSION:
            upgrade(self._database, self.version)
            self.version = FORMAT_VERSION

    def close(self) -> None:
        self._database.close()

    def copy_to(self, path: Path) -> None:
        with closing(self._connect(path)) as copy:
            self._database.backup(copy)

    def _connect(self, path: Path) -> sqlite3.Connection:
        if self._locks:
            return sqlite3.connect(path)
        return sqlite3.connect(f"{path.absolute().as_uri()}?nolock=1", uri=True)

    def transaction(self) -> AbstractContextManager[Any]:
        """All that is written goes in one of these."""
        return self._database

    def fact(self, name: str) -> Any:
        """A value that `remember` stored, or None."""
        row = self._database.execute("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def remember(self, **facts: Any) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        self._database.executemany("REPLACE INTO facts VALUES (?, ?)", rows)

    def curves(self) -> list[StoredCurve]:
        """Every curve that has any results."""
        if self.version == 1:
            query = "SELECT id, identity FROM schemes WHERE id IN (SELECT scheme FROM parts)"
            shared = self.fact("scenario")
            return [StoredCurve(n, shared, json.loads(own), 0, {}) for n, own in self._rows(query)]
        tables = ("draws", "parts", *["choices"] * (self.version > 2))
        used = " UNION ".join(f"SELECT curve FROM {table}" for table in tables)
        rows = self._rows(
            f"SELECT id, identity, revision, values_read FROM curves WHERE id IN ({used})"
        )
        halves = [json.loads(row[1]) for row in rows]
        return [
            StoredCurve(number, each["scenario"], each["scheme"], revision, json.loads(values))
            for (number, _, revision, values), each in zip(rows, halves, strict=True)
        ]

    def matrix(self, shared: Any, own: Any) -> Complex | None:
        """The matrix that a curve's results were made with. Another machine may find another."""
        rows = self._rows("SELECT matrix FROM curves WHERE identity = ?", curve_key(shared, own))
        return np.load(io.BytesIO(rows[0][0])) if rows and rows[0][0] else None

    def open_curve(
        self, shared: Any, own: Any, matrix: Complex | None, revision: int, values: dict[str, str]
    ) -> int:
        """The number under which a curve's results are, or will be, stored."""
        blob = None if matrix is None else _saved(matrix)
        row = curve_key(shared, own), blob, revision, json.dumps(values)
        self._database.execute(
            "INSERT INTO curves VALUES (NULL, ?, ?, ?, ?) ON CONFLICT (identity) DO UPDATE SET "
            "revision = excluded.revision, values_read = excluded.values_read",
            row,
        )
        return int(self._rows("SELECT id FROM curves WHERE identity = ?", row[0])[0][0])

    def forget(self, curve: int) -> None:
        """Drop a curve and all its results."""
        for table in CURVE_TABLES:
            self._database.execute(f"DELETE FROM {table} WHERE curve = ?", (curve,))
        self._database.execute("DELETE FROM curves WHERE id = ?", (curve,))

    def add_draws(self, point: Point, first: int, columns: Columns) -> None:
        """Store finished draws, none of which is stored yet."""
        for name in filter(columns.__contains__, BY_USER):
            times = columns[name][: max(listed_draws(columns[name].shape[1]) - first, 0)]
            if len(times):
                record = (*point, name, first, zlib.compress(times.astype("<f8").tobytes(), 1))
                self._database.execute("REPLACE INTO users VALUES (?, ?, ?, ?, ?)", record)
        columns = {name: column for name, column in columns.items() if name not in BY_USER}
        near = f"SELECT first, count, columns FROM draws {_AT} AND first BETWEEN ? AND ?"
        span = first - _MERGED_DRAWS, first + length(columns)
        for start, count, blob in self._rows(f"{near} ORDER BY first", *point, *span):
            before, after = start + count == first, start == first + length(columns)
            if (before or after) and count + length(columns) <= _MERGED_DRAWS:
                runs = [unpack(blob, count), columns]
                columns, first = joined(runs if before else runs[::-1]), min(start, first)
                self._database.execute(f"DELETE FROM draws {_AT} AND first = ?", (*point, start))
        row = (*point, first, length(columns), pack(columns))
        self._database.execute("INSERT INTO draws VALUES (?, ?, ?, ?, ?)", row)

    def missing(self, point: Point, draws: range) -> list[range]:
        """The runs of these draws that are not finished."""
        gaps, start = [], draws.start
        query = f"SELECT first, count FROM draws {_AT} AND first < ? ORDER BY first"
        for first, count in self._rows(query, *point, draws.stop):
            gaps.append(range(start, first))
            start = max(start, first + count)
        return [gap for gap in (*gaps, range(start, draws.stop)) if gap]

    def draws(self, point: Point, draws: range) -> Iterator[Columns]:
        """Finished draws, in runs whose lengths depend on nothing but `draws`."""
        query = f"SELECT first, count, columns FROM draws {_AT} AND first < ? AND first + count > ?"
        for start in range(draws.start, draws.stop, _READ_DRAWS):
            stop = min(start + _READ_DRAWS, draws.stop)
            yield joined(
                [
                    cut(unpack(blob, count), slice(max(start - first, 0), stop - first))
                    for first, count, blob in self._rows(
                        f"{query} ORDER BY first", *point, stop, start
                    )
                ]
            )

    def by_user(self, point: Point, name: str, draws: int, users: int) -> Real:
        """(draws, users) of a column `BY_USER`, with NaN for draws of earlier formats."""
        times = np.full((draws, users), np.nan)
        query = f"SELECT first, times FROM users {_AT} AND name = ? AND first < ?"
        for first, blob in self._rows(query, *point, name, draws):
            run = np.frombuffer(zlib.decompress(blob), "<f8").reshape(-1, users)[: draws - first]
            times[first : first + len(run)] = run
        return times

    def holds_more_than(self, draws: dict[Point, int]) -> bool:
        """Whether any finished draw lies beyond these numbers of draws."""
        query = "SELECT curve, snr_db, max(first + count) FROM draws GROUP BY curve, snr_db"
        query += " UNION SELECT curve, snr_db, max(draw) + 1 FROM parts GROUP BY curve, snr_db"
        return any(stop > draws.get((curve, snr), 0) for curve, snr, stop in self._rows(query))

    def add_part(self, point: Point, first: int, part: int, counts: Columns) -> None:
        """Store the counts of one part of some draws."""
        by_draw = zip(*(column.tolist() for column in counts.values()), strict=True)
        rows = [
            (*point, draw, part, json.dumps(dict(zip(counts, values, strict=True))))
            for draw, values in enumerate(by_draw, first)
        ]
        self._database.executemany("REPLACE INTO parts VALUES (?, ?, ?, ?, ?)", rows)

    def parts(self, point: Point) -> set[tuple[int, int]]:
        """The (draw, part) pairs that are stored of unfinished draws."""
        return set(self._rows(f"SELECT draw, part FROM parts {_AT}", *point))

    def finish_draws(
        self, point: Point, among: range, parts: int, finish: Callable[[Columns, Indices], Columns]
    ) -> None:
        """Replace the parts of each of those draws that has them all by `finish` of their sum."""
        query = f"SELECT draw FROM parts {_SPAN} GROUP BY draw HAVING count(*) = ? ORDER BY draw"
        whole = [draw for (draw,) in self._rows(query, *point, among[0], among[-1], parts)]
        runs = groupby(enumerate(whole), lambda each: (each[1] - each[0], each[0] // _MERGED_DRAWS))
        for _, run in runs:
            draws = [draw for _, draw in run]
            by_part = self._take_parts(point, draws[0], draws[-1], parts)
            self.add_draws(point, draws[0], finish(added(by_part), np.array(draws)))

    def take_trials(self, point: Point, draws: range, parts: int) -> list[Columns]:
        """Remove and return the parts −1, −2, ... of these draws, if each has that many."""
        query = f"SELECT count(*) FROM parts {_SPAN}"
        if self._rows(query, *point, draws[0], draws[-1])[0][0] < parts * len(draws):
            return []
        return self._take_parts(point, draws[0], draws[-1], parts)[::-1]

    def _take_parts(self, point: Point, first: int, last: int, parts: int) -> list[Columns]:
        keys = (*point, first, last)
        rows = self._rows(f"SELECT counts FROM parts {_SPAN} ORDER BY draw, part", *keys)
        counts = [json.loads(text) for (text,) in rows]
        self._database.execute(f"DELETE FROM parts {_SPAN}", keys)
        return [
            {name: np.array([each[name] for each in own]) for name in in_all(own)}
            for own in (counts[part::parts] for part in range(parts))
        ]

    def add_choice(self, point: Point, draw: int, plan: int) -> None:
        """Store the number of the plan that the trials from that draw on have chosen."""
        self._database.execute("INSERT INTO choices VALUES (?, ?, ?, ?)", (*point, draw, plan))

    def choices(self, point: Point) -> dict[int, int]:
        """Those plans, by draw."""
        return dict(self._rows(f"SELECT draw, plan FROM choices {_AT}", *point))

    def cut_old_parts(self, curve: int, sizes: Callable[[], tuple[int, int]]) -> None:
        """Number the parts that formats 1 and 2 left of a curve as they are cut today.

        `sizes` gives how many of today's parts an old one holds, and how many a draw has. The
        first of them takes all that the old one counted or received, and the others nothing.
        """
        database = self._database
        if not database.execute("DELETE FROM uncut WHERE curve = ?", (curve,)).rowcount:
            return
        each, most = sizes()
        if each == 1:
            return
        for table in ("parts", "received"):
            for number in (f"-1 - part * {each}", "-1 - part"):  # so that no two rows collide
                database.execute(f"UPDATE {table} SET part = {number} WHERE curve = ?", (curve,))
        for *place, first, text in self._rows("SELECT * FROM parts WHERE curve = ?", curve):
            zeros = {name: np.zeros_like(sums).tolist() for name, sums in json.loads(text).items()}
            rest = range(first + 1, min(first + each, most))
            rows = ((*place, part, json.dumps(zeros)) for part in rest)
            database.executemany("INSERT INTO parts VALUES (?, ?, ?, ?, ?)", rows)
        query = "SELECT DISTINCT snr_db, part FROM received WHERE curve = ?"
        for snr_db, first in self._rows(query, curve):
            empty = ((curve, snr_db, part) for part in range(first + 1, min(first + each, most)))
            database.executemany("INSERT INTO received VALUES (?, ?, -1, ?, 0, x'')", empty)

    def add_records(self, point: Point, draw: int, streams: list[Any], samples: list[Any]) -> None:
        """Store a draw's rows of streams.csv and constellations.csv."""
        zipped = zlib.compress(json.dumps([streams, samples]).encode(), 1)
        self._database.execute("REPLACE INTO records VALUES (?, ?, ?, ?)", (*point, draw, zipped))

    def records(self, point: Point, draws: int) -> list[tuple[int, list[Any], list[Any]]]:
        """The number, stream rows and samples of each of the first draws that has any."""
        query = f"SELECT draw, zipped FROM records {_AT} AND draw >= 0 AND draw < ? ORDER BY draw"
        rows = self._rows(query, *point, draws)
        return [(draw, *json.loads(zlib.decompress(zipped))) for draw, zipped in rows]

    def add_first(self, point: Point, table: str, rows: list[Any]) -> None:
        """Store a point's rows of one of the `FIRST_DRAW` tables, as a record before that draw."""
        self.add_records(point, -1 - list(FIRST_DRAW).index(table), rows, [])

    def first(self, point: Point, table: str) -> list[Any]:
        """Those rows, if there are any."""
        number = -1 - list(FIRST_DRAW).index(table)
        found = self._rows(f"SELECT zipped FROM records {_AT} AND draw = ?", *point, number)
        return [row for (zipped,) in found for row in json.loads(zlib.decompress(zipped))[0]]

    def add_received(
        self, point: Point, user: int, part: int, runs: Iterable[tuple[Indices, Bytes]]
    ) -> None:
        """Store the pieces that a user got in a part of draw 0."""
        blob = _saved(*map(np.concatenate, zip(*runs, strict=True)))
        for chunk in range(0, len(blob), _BLOB_BYTES):
            row = (*point, user, part, chunk, blob[chunk : chunk + _BLOB_BYTES])
            self._database.execute("REPLACE INTO received VALUES (?, ?, ?, ?, ?, ?)", row)

    def parts_with_files(self, point: Point) -> set[int]:
        """The parts of draw 0 whose received pieces are stored."""
        return {part for (part,) in self._rows(f"SELECT DISTINCT part FROM received {_AT}", *point)}

    def drop_parts_without_files(self, point: Point) -> None:
        """Those of draw 0 that were sent, but whose pieces were not kept."""
        others = f"part >= 0 AND part NOT IN (SELECT part FROM received {_AT})"
        self._database.execute(f"DELETE FROM parts {_AT} AND draw = 0 AND {others}", point * 2)

    def received(self, point: Point, user: int, parts: range) -> tuple[Indices, Bytes]:
        """The (pieces,) that a user got in those parts of draw 0, and their (pieces, bytes)."""
        query = f"SELECT part, arrays FROM received {_AT} AND user = ? AND part BETWEEN ? AND ?"
        rows = self._database.execute(
            f"{query} ORDER BY part, chunk", (*point, user, parts[0], parts[-1])
        )
        pieces, data = [], []
        for _, chunks in groupby(rows, lambda row: row[0]):
            arrays = io.BytesIO(b"".join(chunk for _, chunk in chunks))
            pieces.append(np.load(arrays))
            data.append(np.load(arrays))
        return np.concatenate(pieces), np.concatenate(data)

    def _rows(self, query: str, *values: Any) -> list[Any]:
        return self._database.execute(query, values).fetchall()


def _saved(*arrays: Array) -> bytes:
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array)
    return buffer.getvalue()
