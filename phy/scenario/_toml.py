"""A scenario file, a mapping and overrides become plain nested dictionaries."""

import os
import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from phy._errors import InputError
from phy._wording import shown
from phy.readers import decode, reading

MAX_SCENARIO_BYTES = 10**6

_QUOTED = r'"[^"\n]*"'
_PATH_VALUE = re.compile(
    rf"""\b(?:\w*file|paths)[ \t]*=[ \t]*(?:{_QUOTED}|\[(?:{_QUOTED}|'[^'\n]*'|#.*|[^]["'])*+)"""
)
# Setting one of these takes the place of its alternatives in the file.
_REPLACES = {
    "network.caching_gain": ["network.cache_files"],
    "network.cache_files": ["network.caching_gain"],
    "channel.file": ["channel.model"],
    "library.paths": ["library.file_bytes"],
    "channel.snr_db": ["cell.power_dbm"],
    "cell.power_dbm": ["channel.snr_db"],
}


def read_tables(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The contents of a scenario file, and a warning if its text may have been misread."""
    with reading("scenario", path):
        with path.open("rb") as file:
            data = file.read(MAX_SCENARIO_BYTES + 1)
        if len(data) > MAX_SCENARIO_BYTES:
            raise InputError("is over the limit of 1 MB. Name a TOML file, with data kept apart.")
        text, assumed = decode(data)
        # Text copied from a web page has no-break spaces round its keys.
        text = re.sub(r"(?m)^[^\"'#\n]+", lambda bare: bare[0].replace("\xa0", " "), text)
        doubt = (
            f"{path.name} is not UTF-8 and was read in a Windows code page. "
            "If its text looks wrong, save the file as UTF-8."
        )
        try:
            tables = _parse(text)
        except (ValueError, RecursionError) as error:
            refusal = InputError(f"is not valid TOML: {_explain(error, text)}")
            raise with_encoding_notes(refusal, [doubt] if assumed else []) from None
    return tables, [doubt] if assumed and not str(tables).isascii() else []


def with_encoding_notes(refusal: InputError, encoding_notes: list[str]) -> InputError:
    """A refusal that quotes letters which may have been misread says so."""
    return (
        refusal if str(refusal).isascii() else InputError(" ".join([str(refusal), *encoding_notes]))
    )


def _parse(text: str) -> dict[str, Any]:
    r"""TOML, except that a lone backslash in a path separates folders.

    >>> _parse(r'file = "data\new.npy"')
    {'file': 'data\\new.npy'}
    """

    def keep_backslashes(string: re.Match[str]) -> str:
        lone = "\\" in re.sub(r"\\(\\|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})", "", string[0])
        return string[0].replace("\\", "\\\\") if lone and string[0][0] == '"' else string[0]

    strings = re.compile(rf"{_QUOTED}|'[^'\n]*'")
    return tomllib.loads(_PATH_VALUE.sub(lambda key: strings.sub(keep_backslashes, key[0]), text))


def _explain(error: Exception, text: str) -> str:
    """The parser's complaint, the line it is about and the likely remedy."""
    if not isinstance(error, tomllib.TOMLDecodeError):
        return "a value is too long or nested too deeply. Shorten it."
    number = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = (lines[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]).strip()
    remedies = {
        r"[“”‘’„]": 'Use straight quotes (").',
        r"\\": "Put text with a backslash in single quotes.",
        r"^\[+\s*scheme\s*\]": "Start every scheme with [[scheme]].",
        r"=\s*-?\d+,\d": "Write decimals with a point, and lists in brackets: [0, 10].",
        r"=\s*-?\d+:-?\d": "Write a range as { start = 0, stop = 50, step = 5 }.",
        r"^```": "Remove this line.",
        r"^%|^//|^;": "Start a comment with #.",
    }
    remedy = next((advice for sign, advice in remedies.items() if re.search(sign, line)), None)
    if not remedy and re.search("overwrite|twice", str(error)):
        remedy = "Give each key and table once."
    remedy = remedy or 'Write key = value, with text in quotes ("zf") and numbers like 0.5.'
    return f"{str(error)[:120]}: {shown(line)}. {remedy}"


def plain(value: Any) -> Any:
    """A copy of Python data in the types that TOML has. A key set to None is left out."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def apply_override(tables: dict[str, Any], override: str) -> None:
    """Set `section.key=VALUE`, where the value is TOML or bare text. That key is then not swept."""
    key, equals, text = (part.strip() for part in override.partition("="))
    parts = [part.strip(" \"'") for part in key.split(".")]
    if not (equals and text and all(parts)):
        raise InputError(
            f"--set {shown(override)}: write section.key=VALUE, as in channel.draws=50."
        )
    key, sweep = ".".join(parts), tables.get("sweep")
    axes = swept_keys(sweep) if isinstance(sweep, dict) else {}
    if parts[0] == "sweep" and len(parts) > 1:
        tables["sweep"] = axes | {".".join(parts[1:]): _override_value("values", text)}
        return
    for axis in [axis for axis in axes if key in axis_keys(axis)]:
        rows, others = axes.pop(axis), axis_keys(axis)
        place = others.index(key)
        del others[place]
        if others and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
            rows = [row[:place] + row[place + 1 :] for row in rows]
            rows = list({repr(row): row for row in rows}.values())  # some differed only in that key
            axes[", ".join(others)] = rows if others[1:] else [each for row in rows for each in row]
        tables["sweep"] = axes
        if not axes:
            del tables["sweep"]
    set_key(tables, key, _override_value(parts[-1], text), "--set")


def axis_keys(axis: str) -> list[str]:
    """The keys of one entry of [sweep]. Several change together."""
    return [key.strip() for key in axis.split(",")]


def swept_keys(sweep: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A [sweep] table by whole keys, whether or not they were written in quotes.

    >>> swept_keys({"network": {"users": [4, 6]}, "channel.draws": [9]})
    {'network.users': [4, 6], 'channel.draws': [9]}
    """
    axes: dict[str, Any] = {}
    for key, values in sweep.items():
        whole = prefix + ".".join(part.strip() for part in key.split("."))
        nested = isinstance(values, dict) and values and not {"start", "step"} & values.keys()
        axes |= swept_keys(values, f"{whole}.") if nested else {whole: values}
    return axes


def set_key(tables: dict[str, Any], key: str, value: Any, origin: str) -> None:
    """Set `section.key`, for a scheme without a number in all. `origin` starts a refusal."""
    *parents, last = parts = key.split(".")
    targets = [tables]
    if parts[0] == "scheme" and parents:
        schemes = tables.setdefault("scheme", [{}])
        targets = schemes if isinstance(schemes, list) else [schemes]
        parents = parents[1:]
        if parents and parents[0].isdecimal():
            number = parents.pop(0)
            if len(number) > 9 or not 1 <= int(number) <= len(targets):
                raise InputError(
                    f"{origin} {key}: there is no such scheme. Count from 1 to {len(targets)}."
                )
            targets = [targets[int(number) - 1]]
    for table in targets:
        if not isinstance(table, dict):
            continue  # validation refuses it
        for parent in parents:
            if not isinstance(table.get(parent), dict):
                table[parent] = {}
            table = table[parent]
        table[last] = deepcopy(value)
    for section, other in (each.split(".") for each in _REPLACES.get(key, [])):
        if isinstance(tables.get(section), dict):
            tables[section].pop(other, None)


def _override_value(key: str, text: str) -> Any:
    name = key if key in ("file", "csit_file", "paths") else "value"
    try:
        value = _parse(f"{name} = {text}")[name]
    except (ValueError, RecursionError):
        # A shell takes the quotes off the entries of a list.
        value = text[1:-1].split(",") if text[0] + text[-1] == "[]" else text
    textual = key in ("label", "title", "file", "csit_file")
    return text if textual and not isinstance(value, str) else value
