"""Tells a file's format, unpacks it if it is gzipped, and lists what it holds."""

import gzip
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from phy._errors import InputError
from phy.readers._hdf5 import open_hdf5
from phy.readers._mat4 import open_mat4
from phy.readers._mat5 import open_mat5
from phy.readers._numpy import open_npy, open_npz
from phy.readers._octave import OCTAVE_TEXT, open_octave
from phy.readers._stored import MAX_ARRAY_BYTES, Stored, Variables, parsing
from phy.readers._text import decode

MAX_TEXT_BYTES = 250 * 10**6
MAX_UNPACKED_BYTES = MAX_ARRAY_BYTES + 10**6  # with room for headers

_HEAD_BYTES = 516
_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF"
_SAVE = "Save it with numpy.save, with save -v7 in MATLAB or Octave, or as CSV."
_NOT_READ = {
    (b"Octave-1-",): "is in the format of Octave's save -binary, which is not read",
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "is packed, and not by gzip",
    (_GZIP,): "is compressed once more",
    (b"\x80",): "is in none of the formats that are read, and pickles never are",
}


@contextmanager
def open_file(
    path: Path, from_text: Callable[[str], Stored], text_limit: int | None = None
) -> Iterator[Variables]:
    """The variables of a file, which can be loaded within the block.

    Args:
        from_text: reads a table in plain text.
        text_limit: the most bytes of text, if fewer than `MAX_TEXT_BYTES`.
    """
    text_limit = text_limit or MAX_TEXT_BYTES
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with ExitStack() as stack:
        if _head(path).startswith(_GZIP):
            stack.enter_context(_saying_packed())
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            path = _unpack(path, folder / "unpacked", suffix, text_limit)
        format = _format(_head(path), suffix)
        with parsing():
            if format == "text":
                _check_bytes(path.stat().st_size, format, text_limit)
                text, _ = decode(path.read_bytes())
                yield open_octave(text) if OCTAVE_TEXT.match(text[:4096]) else {"": from_text(text)}
            elif format == "npy":
                yield open_npy(path)
            elif format == "npz":
                yield open_npz(stack.enter_context(zipfile.ZipFile(path)))
            elif format in ("mat73", "hdf5"):
                yield stack.enter_context(open_hdf5(path, matlab=format == "mat73"))
            else:
                file = stack.enter_context(path.open("rb"))
                yield open_mat5(file) if format == "mat5" else open_mat4(file)


@contextmanager
def _saying_packed() -> Iterator[None]:
    """A refusal is about what is inside, which an editor will not show."""
    try:
        yield
    except InputError as refusal:
        raise InputError(f"is gzip-compressed, and its content {refusal}") from None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _format(head: bytes, suffix: str) -> str:
    """Goes by the first bytes where a format has a signature, since names can be wrong."""
    if not head:
        raise InputError("is empty. Save or copy it again.")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith(b"MATLAB 7.3") or (head[512:] == _HDF5 and suffix == ".mat"):
        return "mat73"
    if _HDF5 in (head[:4], head[512:]):
        return "hdf5"
    if head.startswith(b"MATLAB 5") or head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "mat5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    for signatures, cause in _NOT_READ.items():
        if head.startswith(signatures):
            raise InputError(f"{cause}. {_SAVE}")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("is only a pointer of Git LFS. Fetch the data with git lfs pull.")
    if suffix == ".mat" and head[:4].count(0) >= 2 and b"#" not in head[:4]:
        return "mat4"
    if suffix in (".npy", ".npz", ".xls"):
        raise InputError(f"is in none of the formats that are read, and pickles never are. {_SAVE}")
    return "text"


def _check_bytes(size: int, format: str, text_limit: int) -> None:
    if format == "text" and size > text_limit:
        raise InputError(
            f"is over the limit of {text_limit / 1e6:g} MB for text. Save it as .npy, or with "
            "save -v7."
        )
    if size > MAX_UNPACKED_BYTES:
        raise InputError("is over the limit of 2 GB when unpacked. Save fewer draws.")


def _unpack(path: Path, target: Path, suffix: str, text_limit: int) -> Path:
    """Stops at the limit of the format inside, since a small file can unpack to any size."""
    with gzip.open(path) as packed, target.open("wb") as unpacked:

        def read(size: int) -> bytes:
            with parsing():  # a full disk is not the file's fault, so writing stays outside
                return packed.read(size)

        block = read(_HEAD_BYTES)
        format = _format(block, suffix)
        while block:
            _check_bytes(unpacked.tell() + len(block), format, text_limit)
            unpacked.write(block)
            block = read(2**20)
    return target
