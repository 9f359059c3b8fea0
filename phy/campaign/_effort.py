"""About how long work takes at one SNR, from its sizes alone, in seconds of a slow core.

It is right to within a factor of ten or so. Parts are cut by it, so it belongs to the stored format
and must not follow the clock, the SNRs or a faster solver.
"""

from phy.scenario import Curve
from phy.schemes import Plan
from scheduler import Array

_LONG_RUN_DESIGNS = 1024  # typical of a rate that is a mean over new designs
_SLOW = 16  # how many quick designs a slow one is worth


def interval_seconds(curve: Curve, plan: Plan, trial: bool = False) -> float:
    """Of one interval. A `trial` finds its rate, and sends nothing."""
    if not plan.scheme.policy.has_intervals:
        return _scheduled_seconds(curve, plan, trial)
    seconds = _design_seconds(plan)
    if not curve.plain:
        seconds = 0.02 + curve.subbands * seconds + 16 * _frame_seconds(curve, plan)
        if (curve.channel.changing or curve.sounded) and not _shares_long_runs(curve, plan):
            seconds += _long_run_seconds(curve, plan)
    if curve.link and not trial:
        bits = 8 * plan.piece_bytes(max(curve.files.demanded_bytes))
        each = (3e-7 if curve.link.coded else 3e-9) + (0 if curve.plain else 1e-7)
        seconds += bits * plan.schedule.extent.receptions * each + 0.005 * curve.link.coded
    return seconds


def setup_seconds(curve: Curve, plan: Plan) -> float:
    """What a part takes once, however many intervals it has."""
    return _long_run_seconds(curve, plan) if _shares_long_runs(curve, plan) else 0.0


def _scheduled_seconds(curve: Curve, plan: Plan, trial: bool) -> float:
    """Of the whole delivery, which is one interval."""
    if not plan.scheme.policy.has_link:
        return 0.01 + 1e-5 * (1 << plan.size.users)
    needs, subbands = plan.needs, curve.subbands
    seconds = 0.005 * needs * subbands + (0 if curve.plain else 0.03 * needs)
    if curve.channel.changing or curve.sounded:
        seconds = 0.005 * subbands * max(600, 8 * needs)
    if curve.link and not trial:
        seconds += 0.02 * needs + 8 * sum(curve.files.demanded_bytes) * 4e-7
    return seconds


def _design_seconds(plan: Plan) -> float:
    """With the analysis of its SINRs."""
    (served, streams, receptions), size = plan.schedule.extent, plan.size
    spread, optimized = plan.cost.sub_intervals, plan.options.beamformer == "optimized"
    factoring = streams * size.antennas**3
    if isinstance(plan.schedule, Array):  # its streams share their factors
        factoring //= 16
    seconds = 2e-5 + 2e-9 * (factoring + served * spread * streams * (size.antennas + spread))
    free = size.antennas - (size.multiplexing - 1) * size.user_streams
    if free > 1 and not isinstance(plan.schedule, Array):  # zero-forcing then solves for each beam
        members = receptions / streams
        seconds += streams * (2e-5 + 1e-6 * members**2 * (1 + free / 16) + 5e-9 * free**3)
    if optimized:
        seconds += 1.5e-6 * receptions**2 + 2e-8 * factoring
    return seconds * (_SLOW * plan.options.layers**2 if plan.cost.slow else 1)


def _frame_seconds(curve: Curve, plan: Plan) -> float:
    (served, streams, _), size = plan.schedule.extent, plan.size
    elements = 14 * curve.grid.subcarriers if curve.grid else 16 * plan.cost.sub_intervals
    return 1e-8 * elements * served * size.receive_antennas * (size.antennas + streams)


def _long_run_seconds(curve: Curve, plan: Plan) -> float:
    designs = _LONG_RUN_DESIGNS / (4 if plan.cost.slow else 1)
    return designs * (_design_seconds(plan) + _frame_seconds(curve, plan) / curve.subbands)


def _shares_long_runs(curve: Curve, plan: Plan) -> bool:
    """On a changing channel, a part's intervals with one pattern and like users have one rate."""
    model = curve.channel
    direct = model.line.direct_power if model.line else model.rician_factor
    alike = len(set(model.path_loss_db)) == 1 and not (direct or model.cell)
    fixed = plan.scheme.policy.has_intervals
    return model.changing and alike and fixed and not isinstance(plan.schedule, Array)
