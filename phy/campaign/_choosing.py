"""The choice of α from stored trials: for each long draw, or for a whole point."""

from itertools import accumulate, pairwise

import numpy as np

from phy._types import Complex
from phy.campaign._figures import expected_rate, finish
from phy.campaign._parts import draw_seconds, plan_parts
from phy.results import Checkpoint, Point, added
from phy.scenario import Curve

FIRST_OWN_DRAW = 2**31
"""A point's one α is chosen on the draws from here on, which no result rests on."""

_FEWEST_OWN_DRAWS, _MOST_OWN_DRAWS, _OWN_SECONDS = 8, 256, 4.0


def own_draws(curve: Curve) -> range:
    """Long draws average over many intervals, so fewer of them will do."""
    count = int(_OWN_SECONDS / draw_seconds(curve, trial=True))
    count = min(max(count, _FEWEST_OWN_DRAWS), _MOST_OWN_DRAWS)
    return range(FIRST_OWN_DRAW, FIRST_OWN_DRAW + count)


def from_file(curve: Curve, channels: Complex, draws: range) -> Complex:
    """The channels of those draws. A point's own are spread over the file, which is all it has."""
    if draws.start < FIRST_OWN_DRAW:
        return channels[draws.start : draws.stop]
    places = (np.array(draws) - FIRST_OWN_DRAW) * len(channels) // len(own_draws(curve))
    return channels.take(places, axis=0)


def trials_suffice(curve: Curve) -> bool:
    """Whether the chosen plan's trial is a draw's result already."""
    return curve.plain and not curve.link and not curve.one_alpha


def first_part(curve: Curve, plan: int) -> int:
    """The place of a plan's first part among those of a draw's trials."""
    return sum(plan_parts(curve, each) for each in range(plan))


def choose(checkpoint: Checkpoint, curve: Curve, point: Point, draws: range) -> None:
    """Replace the trials by the choice, wherever those of these draws have completed one."""
    starts = [0, *accumulate(plan_parts(curve, plan) for plan in range(len(curve.plans)))]
    for group in [own_draws(curve)] if curve.one_alpha else (range(n, n + 1) for n in draws):
        if parts := checkpoint.take_trials(point, group, starts[-1]):
            sums = [added(parts[start:stop]) for start, stop in pairwise(starts)]
            plan = int(np.argmax(np.mean(list(map(expected_rate, curve.plans, sums)), axis=1)))
            if trials_suffice(curve):
                figures = finish(curve, curve.plans[plan], sums[plan], np.array(group))
                checkpoint.add_draws(point, group.start, figures)
            else:
                checkpoint.add_choice(point, group.start, plan)
