"""The figures of consecutive draws, as columns, and their compact stored form."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phy._types import Array, Indices

Columns = dict[str, Array]
"""Arrays by name, whose first axis runs over draws.

A finished draw has `rate`, `expected_rate`, the `sampling_variance` of its rate, the `intervals`
computed, the `unconverged` designs among them, and its `multiplexing`. With a link it also has
`bits`, `bit_errors`, `predicted_errors`, `packets`, `packet_errors`, `offered`, `attempts`, `uses`
and `radiated` as the link counts them, its `throughput`, the files `intact`, and the bits
`carried` for the users, padding included. Only with pilots or OFDM does it have the `overhead` and
`idle` channel uses, which are part of its `uses`. With feedback or control signals it always
has them, and `feedback_bits`; with control signals also `announcement_bits` and `control_uses`.
"""

SCHEDULE_FIGURES = ("load", "measured_load", "slots", "announcement_bits", "fixed_share")
"""What a scheduled delivery's draws may have too. The summary gives their means.

They also have `missing`, the files' worth that the users lacked in all.
"""
BY_USER = ("finished", "arrived")
"""Columns of (draws, users), which only the first draws keep: when each user is done.

The first is by the rates, in channel uses for each bit of a file, and the second on the link.
"""


def length(columns: Columns) -> int:
    """How many draws there are."""
    return len(next(iter(columns.values())))


def cut(columns: Columns, draws: slice | Indices) -> Columns:
    """Some of the draws."""
    return {name: column[draws] for name, column in columns.items()}


def joined(runs: Sequence[Columns]) -> Columns:
    """Runs of draws, one after another."""
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def added(parts: Sequence[Columns]) -> Columns:
    """The sums over parts of the same draws, in order, so that rounding never varies."""
    names = in_all(parts)
    return {name: sum((part[name] for part in parts[1:]), parts[0][name]) for name in names}


def in_all(parts: Sequence[Mapping[str, Any]]) -> list[str]:
    """The names that all have. Parts of earlier formats lack those `BY_USER`."""
    return [name for name in parts[0] if name not in BY_USER or all(name in n for n in parts)]


def pack(columns: Columns) -> bytes:
    """A line of JSON and then the numbers, losing nothing.

    For each column the line has its constant value, an equal column's name, or its type.

    >>> rates = np.array([0.5, 2.0])
    >>> pack({"rate": rates, "copy": rates, "bits": np.array([8, 8])}).split(b"\\n")[0]
    b'{"rate":"<f8","copy":"=rate","bits":8}'
    """
    header: dict[str, Any] = {}
    stored: dict[bytes, str] = {}
    for name, column in columns.items():
        if (column == column[0]).all():
            header[name] = column[0].item()
            continue
        narrow = np.min_scalar_type(column.max()) if column.dtype.kind == "i" else column.dtype
        kind = narrow.newbyteorder("<")
        twin = stored.setdefault(kind.str.encode() + column.astype(kind).tobytes(), name)
        header[name] = kind.str if twin == name else f"={twin}"
    numbers = b"".join(data[3:] for data in stored)
    return json.dumps(header, separators=(",", ":")).encode() + b"\n" + numbers


def unpack(blob: bytes, draws: int) -> Columns:
    """The inverse of `pack`."""
    start = blob.index(b"\n") + 1
    columns: Columns = {}
    for name, entry in json.loads(blob[:start]).items():
        if not isinstance(entry, str):
            columns[name] = np.full(draws, entry)
        elif entry.startswith("="):
            columns[name] = columns[entry[1:]]
        else:
            column = np.frombuffer(blob, entry, draws, start)
            columns[name] = column.astype(float if column.dtype.kind == "f" else np.int64)
            start += column.nbytes
    return columns
