"""The transmitter's error, counted as noise.

Through an error of variance σ², a user hears σ² times the power of the streams that disturb it,
whatever their beams. If its channel is divided by the root of that leakage and the noise together,
any design for unit noise allows for it. Optimized beams then climb on from there.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from phy import receiver
from phy._knowledge import Knowledge
from phy._transmission import Transmission
from phy._types import Real
from phy.schemes import _combining
from phy.schemes._choice import best_of, rates
from phy.schemes._climb import climbed
from phy.schemes._scheme import Scheme, Setting

# The weakest stream meets more than the mean leakage, and the error moves its signal too. How much
# to allow for that depends on the scheme and the channel, so each of these multiples is tried.
_WEIGHTS = (0.4, 1.1, 3.0)
# The rate is predicted on other samples than these, or the winner's luck would be counted.
_SEED = 1
_NUMBERS_AT_ONCE = 2**15


def design(scheme: Scheme, setting: Setting, known: Knowledge, power: float) -> Transmission:
    """The design with the highest mean rate over channels that might be the true ones."""
    options, share = setting.options, setting.pattern.disturbs.mean(axis=1)
    leakage = (known.variance * power * share)[..., None, None]
    designs = [
        _combining.design(scheme, setting, known.mean / np.sqrt(1 + weight * leakage), power)
        for weight in (_WEIGHTS if share.any() else _WEIGHTS[:1])
    ]
    scores = [_score(each, known) for each in designs]
    best = best_of(designs, scores)
    if options.beamformer != "optimized" or scheme.aim is None:  # the beams are not ours to move
        return best
    if options.shared_orders:  # a climb may change an order, and is too slow for every slot
        return best
    better = climbed(best, known, free=options.coefficients == "adaptive")
    return best_of([best, better], [np.max(scores, axis=0), _score(better, known)])


def _score(design: Transmission, known: Knowledge) -> Real:
    """A small batch takes several samples at a time, or the calls would cost more than the work."""
    score, samples = np.zeros(len(design.precoder)), known.samples(_SEED)
    while some := list(islice(samples, max(_NUMBERS_AT_ONCE // design.precoder.size, 1))):
        channels, times = np.concatenate(some), (len(some), 1, 1, 1)
        combiners = None if design.combiners is None else np.tile(design.combiners, times)
        precoder = np.tile(design.precoder, times)
        repeated = replace(design, precoder=precoder, combiners=combiners, converged=None)
        for own in rates(receiver.retuned(repeated, channels), channels).reshape(len(some), -1):
            score += own
    return score
