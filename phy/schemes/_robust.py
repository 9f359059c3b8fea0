"""The transmitter's error, counted as noise.

Through an error of variance σ², a user hears σ² times the power of the streams that disturb it,
whatever their beams. If its channel is divided by the root of that leakage and the noise together,
any design for unit noise allows for it. Optimized beams then climb on from there.
"""

from functools import partial
from itertools import islice

import numpy as np

from phy._types import Real
from phy.channel import ChannelEstimate
from phy.receiver import Transmission
from phy.schemes._choice import best_of, rates
from phy.schemes._climb import climbed
from phy.schemes._scheme import Design, Scheme, Setting

# The weakest stream meets more than the mean leakage, and the error moves its signal too. How much
# to allow for that depends on the scheme and the channel, so each of these multiples is tried.
_WEIGHTS = (0.4, 1.1, 3.0)
# The rate is predicted on other samples than these, or the winner's luck would be counted.
_SEED = 1
_NUMBERS_AT_ONCE = 2**15


def design(
    plain: Design, scheme: Scheme, setting: Setting, known: ChannelEstimate, power: float
) -> Transmission:
    """The design with the highest mean rate over channels that might be the true ones."""
    assert known.variance is not None
    options, share = setting.options, setting.pattern.disturbs.mean(axis=1)
    leakage, score = (known.variance * power * share)[..., None, None], partial(_score, known)
    designs = [
        plain(setting, known.mean / np.sqrt(1 + weight * leakage), power)
        for weight in (_WEIGHTS if share.any() else _WEIGHTS[:1])
    ]
    best = best_of(designs, score) if len(designs) > 1 else designs[0]
    if options.beamformer != "optimized" or scheme.aim is None:  # the beams are not ours to move
        return best
    if options.many_designs:  # a climb is too slow for each, and may change an order of decoding
        return best
    return best_of([best, climbed(best, known, free=options.coefficients == "adaptive")], score)


def _score(known: ChannelEstimate, design: Transmission) -> Real:
    """A small batch takes several samples at a time, or the calls would cost more than the work."""
    score, samples = np.zeros(len(design.precoder)), known.samples(_SEED)
    while some := list(islice(samples, max(_NUMBERS_AT_ONCE // design.precoder.size, 1))):
        repeated = design.take(np.tile(np.arange(len(score)), len(some)))
        for own in rates(repeated, np.concatenate(some)).reshape(len(some), -1):
            score += own
    return score
