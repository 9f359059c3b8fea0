"""Taking up a folder's checkpoint, so that no stored result is mixed with another kind."""

import json
import platform
from collections.abc import Callable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy._user_code import code_digest
from phy.campaign._corrections import outdated
from phy.results import REMEDY, Checkpoint, StoredCurve, keep_copy
from phy.scenario import Series, Study, differences
from phy.schemes import UNTRACKED

Versions = dict[str, str]
_PACKAGES = ("cachelink", "numpy", "scipy", "numba", "cvxpy", "clarabel", "commpy", "galois")
_MOST_NAMES = 5


def take_up(
    folder: Path, checkpoint: Checkpoint, study: Study, notify: Callable[[str], None]
) -> None:
    """Refuse a checkpoint of another scenario. Otherwise rid it of what is outdated."""
    stored = checkpoint.curves()
    stale = [curve for curve in stored if outdated(curve)]
    labels: dict[str, Any] = checkpoint.fact("labels") or {}
    names = {curve.number: _label(curve, labels) for curve in stale}
    # A correction may change a curve's identity too, so its label is free again.
    labels = {label: own for label, own in labels.items() if label not in names.values()}
    swept = {*study.swept, *(checkpoint.fact("swept") or ())}
    if stored and (changes := _changes(checkpoint, study, labels, swept, stored)):
        listed = "".join(f"\n  {line}" for line in changes)
        raise InputError(f"{folder} holds the results of a different scenario:{listed}\n{REMEDY}")
    place = keep_copy(folder, checkpoint) if stale else None
    checkpoint.upgrade()
    with checkpoint.transaction():
        for curve in stale:
            checkpoint.forget(curve.number)
        checkpoint.remember(
            scenario=study.series[0].shared,
            swept=sorted(swept),
            labels=labels | {series.label: series.own for series in reversed(study.series)},
            contributors=contributors(checkpoint) if len(stale) < len(stored) else [],
        )
    for reason in dict.fromkeys(reason for curve in stale for reason in outdated(curve)):
        which = dict.fromkeys(names[curve.number] for curve in stale if reason in outdated(curve))
        notify(
            f"A correction outdates every stored point of {', '.join(map(json.dumps, which))}: "
            f"{reason}. The old results are kept in {place}, and the points are computed again."
        )
    if changes := _unlike(contributors(checkpoint)):
        notify(
            f"Resuming results of other versions: {', '.join(changes)}. No known correction "
            "affects them, and run.json lists every set of versions. --fresh computes them again."
        )
    current = [curve for curve in stored if not outdated(curve)]
    if unknown := [name for series in study.series for name in _unrecorded(series, current)]:
        notify(
            f"The stored results have no record of {_some(unknown)}. These values are tracked from "
            "now on. If you have changed one since the last run, run again with --fresh."
        )


def untracked(study: Study) -> list[str]:
    """A note on the values that registered functions read and that no later run can compare."""
    if not (names := [name for series in study.series for name in _untracked(series)]):
        return []
    return [
        f"Cannot track {_some(names)}: a value that cannot be copied, or that changes with each "
        "call, is not compared on resuming. After changing such a value, run with --fresh."
    ]


@cache
def versions() -> Versions:
    """Of Python, the libraries that make numbers, and cachelink's own code."""

    def installed(package: str) -> str:
        try:
            return version(package)
        except PackageNotFoundError:
            return "not installed"

    packages = {name: installed(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages, "code": code_digest()}


def contributors(checkpoint: Checkpoint) -> list[Versions]:
    """Every set of versions that has computed any of the stored results."""
    listed, first = checkpoint.fact("contributors"), checkpoint.fact("versions")  # as in format 1
    return list(listed) if listed is not None else [first] if first else []


def contribute(checkpoint: Checkpoint, used: Versions, notify: Callable[[str], None]) -> None:
    """Record that these versions, ours or a worker's, are about to add results."""
    if used not in (earlier := contributors(checkpoint)):
        with checkpoint.transaction():
            checkpoint.remember(contributors=[*earlier, used])
        if changes := _unlike([used], "here"):
            notify(
                f"A worker has other versions: {', '.join(changes)}. Its results can differ in "
                "their trailing digits. run.json lists every set of versions."
            )


def _changes(
    checkpoint: Checkpoint,
    study: Study,
    labels: dict[str, Any],
    swept: set[str],
    stored: list[StoredCurve],
) -> list[str]:
    changes = differences(checkpoint.fact("scenario"), study.series[0].shared, swept)
    for series in study.series:
        prefix = f'scheme "{series.label}": '
        if series.label in labels:
            changes += differences(labels[series.label], series.own, swept, prefix)
        before = _stored_values(series, stored)
        changes += [
            f"{prefix}the value of {name} changed"
            for name, value in series.values_read.items()
            if before.get(name, value) != value and UNTRACKED not in (before[name], value)
        ]
    return list(dict.fromkeys(changes))


def _stored_values(series: Series, stored: list[StoredCurve]) -> dict[str, str]:
    if series.values_read:
        identity = json.dumps([series.shared, series.own], sort_keys=True)
        for curve in stored:
            if json.dumps([curve.shared, curve.own], sort_keys=True) == identity:
                return curve.values_read
    return {}


def _untracked(series: Series) -> list[str]:
    names = [name for name, value in series.values_read.items() if value == UNTRACKED]
    return _outermost(names, names)


def _unrecorded(series: Series, stored: list[StoredCurve]) -> list[str]:
    """The values that can be compared from now on, but not with what is stored."""
    if not (before := _stored_values(series, stored)):
        return []
    names = [name for name in series.values_read if before.get(name, UNTRACKED) == UNTRACKED]
    tracked = [name for name in names if series.values_read[name] != UNTRACKED]
    return [name for name in _outermost(tracked, names) if "(identity)" not in name]


def _outermost(names: list[str], wholes: list[str]) -> list[str]:
    """Those that name no part of one of the `wholes`."""
    starts = tuple(whole.rpartition(' in "')[0] + "." for whole in wholes)
    return [name for name in names if not name.startswith(starts)]


def _some(names: list[str]) -> str:
    names = sorted(set(names), key=lambda name: (name.count("."), name))
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def _label(curve: StoredCurve, labels: dict[str, Any]) -> str:
    known = (label for label, own in labels.items() if own == curve.own)
    return next(known, str(curve.own["delivery"]))


def _unlike(others: list[Versions], word: str = "now") -> list[str]:
    """How those versions differ from this process's."""
    own = versions()
    changes = (
        "cachelink's code" if name == "code" else f"{name} {each[name]} ({word} {own[name]})"
        for each in others
        for name in own
        if each.get(name) != own[name]
    )
    return list(dict.fromkeys(changes))
