"""Finished work, in an SQLite file: a transaction is whole or absent after any crash."""

import io
import json
import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from phy._errors import InputError
from phy._types import Array, Bytes, Complex, Indices
from phy.campaign._identity import Identity
from phy.campaign._outcome import Outcome, RateCounts
from phy.link._counts import LinkCounts

FORMAT_VERSION = 1
_BLOB_BYTES = 2**26
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE schemes (id INTEGER PRIMARY KEY, identity TEXT UNIQUE NOT NULL, matrix BLOB);
CREATE TABLE parts (
    scheme INTEGER, snr_db REAL, draw INTEGER, part INTEGER, counts TEXT NOT NULL, records TEXT,
    PRIMARY KEY (scheme, snr_db, draw, part)
) WITHOUT ROWID;
CREATE TABLE received (
    scheme INTEGER, snr_db REAL, user INTEGER, part INTEGER, chunk INTEGER, arrays BLOB NOT NULL,
    PRIMARY KEY (scheme, snr_db, user, part, chunk)
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_AT_POINT = "WHERE scheme = ? AND snr_db = ?"

Point = tuple[int, float]
"""A scheme's id in the checkpoint, and an SNR in dB."""


class Checkpoint:
    """The caller holds the folder's lock, and closes this."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path)
        try:
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, and this cachelink reads formats up to "
                    f"{FORMAT_VERSION}. Upgrade cachelink, or choose another folder with --out."
                )
            if version == 0:
                self._database.executescript(_SCHEMA)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def fact(self, name: str) -> Any:
        """A value that `remember` stored, or None."""
        row = self._database.execute("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def remember(self, **facts: Any) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        with self._database:
            self._database.executemany("REPLACE INTO facts VALUES (?, ?)", rows)

    def matrix(self, identity: Identity) -> Complex | None:
        """The matrix that a scheme's results were made with. Another machine may find another."""
        query = "SELECT matrix FROM schemes WHERE identity = ?"
        row = self._database.execute(query, (json.dumps(identity, sort_keys=True),)).fetchone()
        return np.load(io.BytesIO(row[0])) if row and row[0] else None

    def scheme_id(self, identity: Identity, matrix: Complex | None) -> int:
        """The id under which a scheme's results are, or will be, stored."""
        key, blob = (
            json.dumps(identity, sort_keys=True),
            None if matrix is None else _packed(matrix),
        )
        with self._database as database:
            database.execute("INSERT OR IGNORE INTO schemes VALUES (NULL, ?, ?)", (key, blob))
        return int(
            database.execute("SELECT id FROM schemes WHERE identity = ?", (key,)).fetchone()[0]
        )

    def add(self, finished: Iterable[tuple[Point, int, int, Outcome]]) -> None:
        """Store outcomes, each with its point, draw and part."""
        with self._database as database:
            for point, draw, part, outcome in finished:
                link = vars(outcome.link) if outcome.link.uses else {}
                counts = json.dumps([vars(outcome.rates), link], separators=(",", ":"))
                records = (
                    json.dumps([outcome.streams, outcome.samples]) if outcome.streams else None
                )
                row = (*point, draw, part, counts, records)
                database.execute("REPLACE INTO parts VALUES (?, ?, ?, ?, ?, ?)", row)
                for user, runs in outcome.received.items():
                    blob = _packed(*map(np.concatenate, zip(*runs, strict=True)))
                    for chunk in range(0, len(blob), _BLOB_BYTES):
                        stored = (*point, user, part, chunk, blob[chunk : chunk + _BLOB_BYTES])
                        database.execute("REPLACE INTO received VALUES (?, ?, ?, ?, ?, ?)", stored)

    def is_empty(self) -> bool:
        """Whether no work at all has been stored."""
        return self._database.execute("SELECT 1 FROM parts LIMIT 1").fetchone() is None

    def holds_more_than(self, draws: dict[Point, int]) -> bool:
        """Whether anything is stored beyond these numbers of draws."""
        query = "SELECT scheme, snr_db, max(draw) FROM parts GROUP BY scheme, snr_db"
        rows = self._database.execute(query).fetchall()
        return any(last >= draws.get((scheme, snr_db), 0) for scheme, snr_db, last in rows)

    def count(self, point: Point, draws: range) -> int:
        """How many parts of these draws are stored for a point."""
        return int(self._select("count(*)", point, draws).fetchone()[0])

    def finished(self, point: Point, draws: range) -> set[tuple[int, int]]:
        """The (draw, part) pairs stored for a point."""
        return set(self._select("draw, part", point, draws))

    def _select(self, columns: str, point: Point, draws: range) -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM parts {_AT_POINT} AND draw >= ? AND draw < ?"
        return self._database.execute(
            f"{query} ORDER BY draw, part", (*point, draws.start, draws.stop)
        )

    def draws(self, point: Point, draws: range) -> Iterator[tuple[RateCounts, LinkCounts]]:
        """The counts of each draw, its parts added in order so that the sums never vary."""
        for _, parts in groupby(self._select("draw, counts", point, draws), lambda row: row[0]):
            rates, links = zip(*(_counts(text) for _, text in parts), strict=True)
            yield sum(rates[1:], rates[0]), sum(links[1:], links[0])

    def records(self, point: Point, draws: range) -> list[tuple[int, list[Any], list[Any]]]:
        """The number, stream rows and samples of each of these draws that has any."""
        rows = self._select("draw, records", point, draws)
        return [(draw, *json.loads(text)) for draw, text in rows if text]

    def parts_with_files(self, point: Point) -> set[int]:
        """The parts of draw 0 whose received pieces are stored."""
        rows = self._database.execute(f"SELECT DISTINCT part FROM received {_AT_POINT}", point)
        return {part for (part,) in rows}

    def received(self, point: Point, user: int) -> tuple[Indices, Bytes]:
        """The (pieces,) that a user got in draw 0, and their (pieces, bytes)."""
        query = f"SELECT part, arrays FROM received {_AT_POINT} AND user = ? ORDER BY part, chunk"
        pieces, data = [], []
        for _, chunks in groupby(self._database.execute(query, (*point, user)), lambda row: row[0]):
            arrays = io.BytesIO(b"".join(chunk for _, chunk in chunks))
            pieces.append(np.load(arrays))
            data.append(np.load(arrays))
        return np.concatenate(pieces), np.concatenate(data)


def _counts(text: str) -> tuple[RateCounts, LinkCounts]:
    rates, link = json.loads(text)
    link = {
        name: tuple(value) if isinstance(value, list) else value for name, value in link.items()
    }
    return RateCounts(**rates), LinkCounts(**link)


def _packed(*arrays: Array) -> bytes:
    buffer = io.BytesIO()
    for array in arrays:
        np.save(buffer, array)
    return buffer.getvalue()
