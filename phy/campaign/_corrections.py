"""Corrections that outdate stored results. A fix that changes any number gets an entry here."""

from collections.abc import Callable
from typing import NamedTuple

from phy.results import StoredCurve


class Correction(NamedTuple):
    """Curves that were begun before `revision`, and that it `affects`, are computed again."""

    revision: int
    reason: str
    affects: Callable[[StoredCurve], bool]


CORRECTIONS = (
    Correction(
        1,
        "coded links now cut equal packets, and have finer steps of rate; their repeats, "
        "decoder and thresholds were fixed",
        lambda curve: curve.shared.get("link.code", "none") != "none",
    ),
    Correction(
        1,
        "registered schemes were stored without their receiver, and were sampled where built-in "
        "ones were not",
        lambda curve: (
            "the function registered for it" in curve.own and curve.own["delivery"] != "linear"
        ),
    ),
)
REVISION = max(correction.revision for correction in CORRECTIONS)


def outdated(curve: StoredCurve) -> list[str]:
    """Why a stored curve can no longer be used; empty if it can."""
    return [
        correction.reason
        for correction in CORRECTIONS
        if curve.revision < correction.revision and correction.affects(curve)
    ]
