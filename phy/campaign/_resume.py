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
from phy.scenario import Study, differences

Versions = dict[str, str]
_PACKAGES = ("cachelink", "numpy", "scipy", "numba", "cvxpy", "clarabel", "commpy", "galois")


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
    _note_other_versions(contributors(checkpoint), notify)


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


def contribute(checkpoint: Checkpoint) -> None:
    """Record that today's versions are about to add results."""
    if (own := versions()) not in (earlier := contributors(checkpoint)):
        with checkpoint.transaction():
            checkpoint.remember(contributors=[*earlier, own])


def _changes(
    checkpoint: Checkpoint,
    study: Study,
    labels: dict[str, Any],
    swept: set[str],
    stored: list[StoredCurve],
) -> list[str]:
    changes = differences(checkpoint.fact("scenario"), study.series[0].shared, swept)
    values = {json.dumps([c.shared, c.own], sort_keys=True): c.values_read for c in stored}
    for series in study.series:
        prefix = f'scheme "{series.label}": '
        if series.label in labels:
            changes += differences(labels[series.label], series.own, swept, prefix)
        before = values.get(json.dumps([series.shared, series.own], sort_keys=True), {})
        changes += [
            f"{prefix}the value of {name} changed"
            for name, value in series.values_read.items()
            if before.get(name, value) != value
        ]
    return list(dict.fromkeys(changes))


def _label(curve: StoredCurve, labels: dict[str, Any]) -> str:
    known = (label for label, own in labels.items() if own == curve.own)
    return next(known, str(curve.own["delivery"]))


def _note_other_versions(earlier: list[Versions], notify: Callable[[str], None]) -> None:
    own = versions()
    changes = {
        "cachelink's code" if name == "code" else f"{name} {each[name]} (now {own[name]})": None
        for each in earlier
        for name in own
        if each.get(name) != own[name]
    }
    if changes:
        notify(
            f"Resuming results of other versions: {', '.join(changes)}. No known correction "
            "affects them, and run.json lists every set of versions. --fresh computes them again."
        )
