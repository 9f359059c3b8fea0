"""The checkpoint's tables, and the way to them from every earlier format."""

import json
import sqlite3
import zlib
from typing import Any

from phy.results._format import FORMAT_VERSION

_FACTS = "CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)"
_RECEIVED = """CREATE TABLE received (
    curve INTEGER, snr_db REAL, user INTEGER, part INTEGER, chunk INTEGER, arrays BLOB NOT NULL,
    PRIMARY KEY (curve, snr_db, user, part, chunk))"""
_SINCE_FORMAT_2 = (
    # `revision` is that of the corrections when a run last opened the curve.
    """CREATE TABLE curves (
        id INTEGER PRIMARY KEY, identity TEXT UNIQUE NOT NULL, matrix BLOB,
        revision INTEGER NOT NULL, values_read TEXT NOT NULL)""",
    # Runs of finished draws.
    """CREATE TABLE draws (
        curve INTEGER, snr_db REAL, first INTEGER, count INTEGER NOT NULL, columns BLOB NOT NULL,
        PRIMARY KEY (curve, snr_db, first))""",
    # The counts of draws that still lack a part.
    """CREATE TABLE parts (
        curve INTEGER, snr_db REAL, draw INTEGER, part INTEGER, counts TEXT NOT NULL,
        PRIMARY KEY (curve, snr_db, draw, part)) WITHOUT ROWID""",
    """CREATE TABLE records (
        curve INTEGER, snr_db REAL, draw INTEGER, zipped BLOB NOT NULL,
        PRIMARY KEY (curve, snr_db, draw))""",
)
_SINCE_FORMAT_3 = (
    # The plan that a draw's trials chose. Until then they are parts, with negative numbers.
    """CREATE TABLE choices (
        curve INTEGER, snr_db REAL, draw INTEGER, plan INTEGER NOT NULL,
        PRIMARY KEY (curve, snr_db, draw)) WITHOUT ROWID""",
    # Curves whose parts still have the numbers of formats 1 and 2, which never cut a heavy one.
    # How they are cut now depends on the scenario, so they are numbered anew on first use.
    "CREATE TABLE uncut (curve INTEGER PRIMARY KEY)",
    "INSERT INTO uncut SELECT id FROM curves",
)
_SINCE_FORMAT_4 = (
    # One of the columns `BY_USER`, for a run of a point's first draws.
    """CREATE TABLE users (
        curve INTEGER, snr_db REAL, name TEXT, first INTEGER, times BLOB NOT NULL,
        PRIMARY KEY (curve, snr_db, name, first))""",
)
CURVE_TABLES = ("users", "draws", "parts", "records", "received", "choices", "uncut")


def curve_key(shared: Any, own: Any) -> str:
    """A curve's identity as it is stored."""
    return json.dumps({"scenario": shared, "scheme": own}, sort_keys=True)


def upgrade(database: sqlite3.Connection, version: int) -> None:
    """Bring a checkpoint to the current format, whole or not at all. Version 0 is an empty one."""
    database.execute("PRAGMA auto_vacuum = FULL")  # or the file would keep the room of old parts
    with database:
        database.execute("BEGIN")
        if version == 0:
            for statement in (_FACTS, _RECEIVED, *_SINCE_FORMAT_2):
                database.execute(statement)
        elif version == 1:
            _from_format_1(database)
        for statement in _SINCE_FORMAT_3 * (version < 3) + _SINCE_FORMAT_4:
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    database.execute("VACUUM")


def _from_format_1(database: sqlite3.Connection) -> None:
    """Format 1 has one scenario, and keeps every part. Its draws are added up on first use."""
    database.execute("ALTER TABLE parts RENAME TO old_parts")
    database.execute("ALTER TABLE received RENAME COLUMN scheme TO curve")
    for statement in _SINCE_FORMAT_2:
        database.execute(statement)
    facts = {name: json.loads(text) for name, text in database.execute("SELECT * FROM facts")}
    for number, identity, matrix in database.execute("SELECT * FROM schemes").fetchall():
        key = curve_key(facts["scenario"], json.loads(identity))
        database.execute("INSERT INTO curves VALUES (?, ?, ?, 0, '{}')", (number, key, matrix))
    for *place, part, counts, records in database.execute("SELECT * FROM old_parts"):
        rates, link = json.loads(counts)
        database.execute(
            "INSERT INTO parts VALUES (?, ?, ?, ?, ?)", (*place, part, json.dumps(rates | link))
        )
        if records:
            zipped = zlib.compress(records.encode())
            database.execute("INSERT INTO records VALUES (?, ?, ?, ?)", (*place, zipped))
    database.execute("DROP TABLE old_parts")
    database.execute("DROP TABLE schemes")
