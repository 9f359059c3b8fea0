"""Reads MATLAB's -v6 and -v7 files, as MathWorks' "MAT-File Format" describes them.

scipy cannot give the shape of a field or a cell without loading all of it, which a size limit
needs, and it crashes the process on some damaged files.
"""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from math import prod
from typing import IO, NamedTuple

import numpy as np

from phy._errors import InputError
from phy._types import Array
from phy.readers._containers import (
    INTEGER_CLASSES,
    MAX_ELEMENTS,
    Budget,
    cell_members,
    from_sparse,
    struct_members,
)
from phy.readers._stored import MAX_ARRAY_BYTES, Members, Stored, Variables, unreadable
from phy.readers._strings import MAX_STRING_BYTES, string_members

_HEADER_BYTES, _MATRIX, _COMPRESSED, _UTF8 = 128, 14, 15, 16
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CLASSES = dict(enumerate(["cell", "struct", "object", "char", "sparse", "double", "single"], 1))
_CLASSES |= dict(enumerate([*INTEGER_CLASSES, "function", "opaque"], 8))
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_BLOCK = 2**20

_Objects = Callable[[int], Stored]


class _Stream:
    """The bytes of one variable. A compressed one is unpacked only as far as it is read."""

    def __init__(self, file: IO[bytes], start: int, order: str) -> None:
        self.order, self._file = order, file
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(8))
        self._packed = kind == _COMPRESSED
        self._start, self.end = start + 8 * self._packed, start + 8 + size
        self._verified = not self._packed
        self._rewind()

    def _rewind(self) -> None:
        self.position, self._source, self._ready = 0, self._start, memoryview(b"")
        self._unpacker: zlib._Decompress | None = None

    def _next_block(self) -> bytes:
        """Blocks start small, since most variables are read no further than their headers."""
        size = min(_BLOCK, 512 + self.position)
        if not self._packed:
            return self._from_file(size)
        unpacker = self._unpacker = self._unpacker or zlib.decompressobj()
        while not unpacker.eof:
            data = unpacker.unconsumed_tail or self._from_file(size)
            if (block := unpacker.decompress(data, size)) or not data:
                return block
        return b""

    def _from_file(self, size: int) -> bytes:
        self._file.seek(self._source)
        data = self._file.read(max(0, min(size, self.end - self._source)))
        self._source += len(data)
        return data

    def _blocks(self, size: int) -> Iterator[memoryview]:
        while size > 0:
            self._ready = self._ready or memoryview(self._next_block())
            if not self._ready:
                raise ValueError("a variable ends early")
            block, self._ready = self._ready[:size], self._ready[size:]
            self.position += len(block)
            size -= len(block)
            yield block

    def read(self, size: int) -> bytearray:
        data = bytearray()
        for block in self._blocks(size):
            data += block
        return data

    def seek(self, position: int) -> None:
        if not self._packed and not 0 <= position - self.position <= len(self._ready):
            self.position, self._ready = position, memoryview(b"")
            self._source = self._start + position
        elif position < self.position:
            self._rewind()
        for _ in self._blocks(position - self.position):
            pass

    def verify(self, end: int) -> None:
        """Unpacks up to the checksum, which follows the variable's `end` and its padding."""
        if self._verified:
            return
        self.seek(max(end - 8, self.position))
        spare = len(self._ready)
        while spare <= 16 and (block := self._next_block()):
            spare += len(block)
        if not (self._unpacker and self._unpacker.eof):
            raise ValueError("its compressed data has no end")
        self._verified = True
        self._rewind()

    def element(self, most: int) -> Array:
        """The next element, which must not hold more than `most` values."""
        self.seek(self.position + -self.position % 8)
        (kind,) = struct.unpack(self.order + "I", self.read(4))
        if size := kind >> 16:  # a small element lies within its tag
            kind &= 0xFFFF
        else:
            (size,) = struct.unpack(self.order + "I", self.read(4))
        if kind not in _TYPES or size > most * int(_TYPES[kind][1]) * (4 if kind == _UTF8 else 1):
            raise ValueError("an element has an impossible type or size")
        if kind == _UTF8:
            return np.array(list(map(ord, self.read(size).decode(errors="replace"))), np.uint32)
        return np.frombuffer(self.read(size), self.order + _TYPES[kind])

    def name(self, most: int = 4096) -> str:
        return self.element(most).astype(np.uint8).tobytes().decode("latin-1")


class _Header(NamedTuple):
    name: str
    type: str
    shape: tuple[int, ...]
    flags: int
    data: int
    end: int


def open_mat5(file: IO[bytes]) -> Variables:
    head = file.read(_HEADER_BYTES)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if not order:
        raise ValueError("its header is incomplete")

    @cache
    def objects() -> list[Stored]:
        return _objects(_Stream(file, struct.unpack(order + "Q", head[116:124])[0], order))

    variables: Variables = {}
    start = file.tell()
    while any(file.read(8)):  # some transfers pad a file with zeros
        stream = _Stream(file, start, order)
        header, start = _header(stream), file.seek(stream.end)
        if not header.name:  # the store of objects
            continue
        if header.type in ("cell", "struct", "opaque"):
            variables[header.name] = partial(_walk, stream, header, lambda n: objects()[n])
        else:
            variables[header.name] = _array(stream, header, header.end)
    return variables


def _header(stream: _Stream) -> _Header:
    """Of the array that starts at the stream's position."""
    stream.seek(stream.position + -stream.position % 8)
    kind, size = struct.unpack(stream.order + "II", stream.read(8))
    end = stream.position + size
    if kind != _MATRIX:
        raise ValueError("an array is missing")
    if not size:
        return _Header("", "double", (0, 0), 0, end, end)
    flags = int(stream.element(2)[0])
    type = _CLASSES.get(flags & 0xFF, "object")
    shape = () if type == "opaque" else tuple(map(int, stream.element(64)))
    if min(shape, default=0) < 0:
        raise ValueError("a length is negative")
    name = stream.name()
    return _Header(name, type, shape, flags, stream.position, end)


def _walk(stream: _Stream, top: _Header, objects: _Objects) -> Members:
    if top.end > MAX_ARRAY_BYTES:
        raise InputError("has a struct or cell over the limit of 2 GB. Save fewer draws.")
    budget = Budget()

    def children(count: int) -> list[Members]:
        found = []
        with budget.entering(count):
            for _ in range(count):
                header = _header(stream)
                if header.end > top.end + 8:
                    raise ValueError("an element lies outside its variable")
                found.append(members(header))
                stream.seek(header.end)
        return found

    def members(header: _Header) -> Members:
        count = prod(header.shape)
        if header.type == "cell":
            return cell_members(header.shape, children(count))
        if header.type == "struct":
            width, text = int(stream.element(1)[0]), stream.name(64 * MAX_ELEMENTS)
            names = [text[at : at + width].partition("\0")[0] for at in range(0, len(text), width)]
            values = children(count * len(names))
            fields = {name: values[at :: len(names)] for at, name in enumerate(names)}
            return struct_members(header.shape, fields)
        if header.type == "opaque":
            _, name = stream.name(), stream.name()
            if name != "string":
                return {"": unreadable("matlab", (), f"a MATLAB {name}")}
            return string_members(_array(stream, _header(stream), None), objects)
        return {"": _array(stream, header, None)}

    stream.seek(top.data)
    found = members(top)
    stream.verify(top.end)
    return found


def _array(stream: _Stream, header: _Header, end: int | None) -> Stored:
    """`end` is where the checksum follows, unless the caller tests it."""
    shape, count = header.shape, prod(header.shape)
    if header.type in ("object", "function"):
        return unreadable("matlab", shape, f"a MATLAB {header.type}")

    def values(most: int) -> Array:
        real = stream.element(most)
        if not header.flags & _IS_COMPLEX:
            return real
        numbers = real.astype(complex)
        numbers.imag = stream.element(most).reshape(real.shape)
        return numbers

    def load() -> Array:
        stream.seek(header.data)
        if header.type == "sparse":
            room = max(count, _BLOCK)  # MATLAB may save room for more entries than there are
            rows, starts = stream.element(room), stream.element(shape[1] + 1)
            # MATLAB gives the entries of a logical one a wrong type, and they are all true.
            entries = np.ones(len(rows)) if header.flags & _IS_LOGICAL else values(room)
            array = from_sparse(shape, rows, starts, entries)
        elif header.type == "char":
            codes = stream.element(count).astype(np.uint32)
            letters = codes.view("U1") if codes.size else np.full(count, " ")  # blanks take no room
            array = letters.reshape(shape, order="F")
        else:
            array = values(count).reshape(shape, order="F")
        if end:
            stream.verify(end)
        return array

    if header.type == "char":
        return Stored("matlab", shape, "char", "letters", load)
    type = "logical" if header.flags & _IS_LOGICAL else header.type
    return Stored("matlab", shape, type, "complex" if header.flags & _IS_COMPLEX else "real", load)


def _objects(outer: _Stream) -> list[Stored]:
    """The store of objects is an array of bytes: a small file with a struct that holds cells."""
    header = _header(outer)
    if prod(header.shape) > MAX_STRING_BYTES:
        raise InputError("has objects over the limit of 20 MB. Save only the array that is needed.")
    data = _array(outer, header, header.end).load().astype(np.uint8).tobytes()
    stream = _Stream(io.BytesIO(data), 8, outer.order)
    _header(stream)
    width, fields = int(stream.element(1)[0]), stream.name()
    for _ in range(fields.index("MCOS") // width):
        stream.seek(_header(stream).end)
    _header(stream)
    stream.name(), stream.name()
    count, cells = prod(_header(stream).shape), []
    with Budget().entering(count):
        for _ in range(count):
            cell = _header(stream)
            cells.append(_array(stream, cell, None))
            stream.seek(cell.end)
    return cells
