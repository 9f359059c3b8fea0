"""Corrections that outdate stored results. A fix that changes any number gets an entry here."""

from collections.abc import Callable
from math import gcd
from typing import NamedTuple

from phy.results import StoredCurve
from phy.schemes import SCHEMES


class Correction(NamedTuple):
    """Curves that were begun before `revision`, and that it `affects`, are computed again."""

    revision: int
    reason: str
    affects: Callable[[StoredCurve], bool]


def _has_error(curve: StoredCurve) -> bool:
    return bool(curve.own.get("csit_error"))


def _is_registered_schedule(curve: StoredCurve) -> bool:
    """Only its registration tells. Without that the curve is not in use, and can wait."""
    scheme = SCHEMES.get(curve.own["delivery"])
    return bool(scheme and scheme.extension and "coefficients" in scheme.keys)


def _is_scheduled(curve: StoredCurve) -> bool:
    scheme = SCHEMES.get(curve.own["delivery"])
    return bool(scheme and not scheme.policy.has_intervals)


def _is_scheduled_on_estimates(curve: StoredCurve) -> bool:
    """Whether a scheduler had anything but a flat, still channel that everyone knows."""
    scheme, shared = SCHEMES.get(curve.own["delivery"]), curve.shared
    framed = any(key.startswith(("pilots.", "ofdm.")) for key in shared)
    doubtful = framed or _has_error(curve) or shared.get("channel.fading") == "block"
    return bool(scheme and scheme.policy.searches and doubtful)


def _kept_to_one_placement(curve: StoredCurve) -> bool:
    """Whether it is cyclic with the best α, where another α may fit that has other caches."""
    own, shared = curve.own, curve.shared
    if own["delivery"] != "cyclic" or not isinstance(own.get("multiplexing"), list):
        return False
    users, gain = shared["network.users"], shared.get("network.caching_gain")
    if gain is None:
        gain = round(users * shared["network.cache_files"] / shared["network.files"])
    widest = min(shared["network.antennas"] // own.get("user_streams", 1), users - gain)
    return gain > 0 and len({gcd(users, gain, alpha) for alpha in range(gain, widest + 1)}) > 1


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
    Correction(
        2,
        "with pilots or OFDM, the transmitter could plan on the true channel, its knowledge was "
        "renewed with each interval, and rates came from too few samples",
        lambda curve: any(key.startswith(("pilots.", "ofdm.")) for key in curve.shared),
    ),
    Correction(
        2,
        "where the transmitter's estimate has an error, users with several antennas now form "
        "their own filters",
        lambda curve: _has_error(curve) and curve.shared.get("network.receive_antennas", 1) > 1,
    ),
    Correction(
        2,
        "robust link adaptation now keeps the margins of exact knowledge, and gives up no user",
        lambda curve: (
            _has_error(curve)
            and bool(curve.own.get("robust"))
            and curve.shared.get("link.modulation") == "adaptive"
        ),
    ),
    Correction(
        2,
        "registered schedules could get ill-conditioned coefficients, and now get the paper's",
        _is_registered_schedule,
    ),
    Correction(
        2,
        'cyclic with multiplexing = "best" kept to the caches of the largest α, and now tries all',
        _kept_to_one_placement,
    ),
    Correction(
        3,
        "scheduled deliveries now count their load, and order slots so that users finish early",
        _is_scheduled,
    ),
    Correction(
        4,
        "scheduled deliveries now have the fixed schemes' rule for rates, and their scheduler "
        "counts the leakage and the noise of estimates that it can foresee",
        _is_scheduled_on_estimates,
    ),
    Correction(
        4,
        "where one XOR of coded bits from one antenna was the whole delivery, its load was too "
        "high and its throughput too low",
        lambda curve: (
            curve.own.get("xor") == "coded-bits" and curve.shared["network.antennas"] == 1
        ),
    ),
    Correction(
        4,
        "the dirty-paper bound lost its precision at high SNRs",
        lambda curve: curve.own["delivery"] == "dirty-paper",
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
