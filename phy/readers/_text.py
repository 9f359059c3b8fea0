"""Finding and decoding files as people name and save them."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phy._errors import InputError
from phy._wording import nearest

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def reading(key: str, path: Path) -> Iterator[None]:
    """Puts the key and the file's name before whatever goes wrong in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {path.name} {error}") from None
    except OSError as error:
        raise InputError(
            f"{key}: {path} cannot be read ({error.strerror}). Check its name and permissions."
        ) from None
    except MemoryError:
        raise InputError(f"{key}: {path.name} does not fit in memory. Use a smaller one.") from None


def locate(key: str, name: str, folder: Path) -> Path:
    """The absolute path of an existing file, whichever system's slashes and accents name it."""
    slashed = name.replace("\\", "/")
    spellings = [name, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    # Path.expanduser raises on a name such as "~draft.csv".
    paths = [folder.absolute() / os.path.expanduser(each) for each in spellings]  # noqa: PTH111
    wanted = paths[1]
    with reading(key, wanted):
        for path in paths:
            if path.is_file():
                return path
        exists = wanted.exists()
        beside = [each.name for each in wanted.parent.glob("*")] if not exists else []
    if exists:
        raise InputError(f"{key}: {wanted} is not a regular file. Name a file.")
    if slashed[1:3] == ":/" and os.name != "nt":
        raise InputError(
            f"{key}: {name} is on a Windows drive, which this system lacks. Copy the file next "
            f"to the scenario and write {wanted.name!r}."
        )
    match = nearest(wanted.name, beside[:2000], 0.7)
    remedy = (
        f"Did you mean {match!r}?" if match else f"Relative paths start at {folder.absolute()}."
    )
    raise InputError(f"{key}: {wanted} does not exist. {remedy}")


def decode(data: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be assumed.

    >>> decode("é\\r\\n".encode("utf-16")), decode("é".encode("cp1252"))
    (('é\\n', False), ('é', True))
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(data[:400]) / 8:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text, assumed = data.decode(encoding), False
    except UnicodeDecodeError:
        text, assumed = _decode_code_page(data.removeprefix(codecs.BOM_UTF8)), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("is not a text file. Save it as plain text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def _decode_code_page(data: bytes) -> str:
    """The system's code page on Windows and the Western one elsewhere."""
    page = "mbcs" if os.name == "nt" else "cp1252"
    mixed = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(mixed)) > len(re.findall(r"[^\0-\x7f]", mixed)):
        return data.decode(page, "replace")
    # Mostly UTF-8, with a few bytes that another editor put in.
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(page, "replace"), mixed)
