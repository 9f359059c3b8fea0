"""A second opinion on the scale of the LLRs of blocks that failed.

A receiver that misjudges its noise makes all its LLRs too large or too small by one factor.
"""

import numpy as np

from phy._types import Bits, Real, Single

_STRONG_LLR = 3
_QUANTILES = (np.arange(256) + 0.5) / 256
_SCALES = 2 ** np.arange(-8, 4, 0.25)  # times the inverse of a weak LLR


def second_scales(llrs: Single, messages: Bits, certain: float) -> Real:
    """(blocks,): a factor for LLRs (blocks, bits) that cannot be true, and 1 for all others.

    LLRs are too small if not one is strong. They are too large if the decoder's `messages` overrule
    one of at least `certain`. Merely being large does not count, since a strong signal does that.
    """
    bits, peaks = messages.shape[1], np.abs(llrs).max(axis=1)
    overruled = (np.abs(llrs[:, :bits]) >= certain) & ((llrs[:, :bits] < 0) != messages)
    scales = np.ones(len(llrs))
    for block in np.flatnonzero(overruled.any(axis=1) | (peaks < _STRONG_LLR)):
        sizes = np.abs(llrs[block])
        heard = np.sort(sizes[sizes > 1e-30])
        if len(heard) > bits:
            scales[block] = _just_enough(heard, bits)
    return scales


def _just_enough(sizes: Single, bits: int) -> float:
    """The factor at which LLRs of these sorted sizes claim just enough information for `bits`.

    The scale matters only where decoding is in doubt, and there this is about the true one.
    """
    sample = sizes[(_QUANTILES * len(sizes)).astype(int)].astype(float).clip(max=1e38)
    scales = _SCALES / sample[len(sample) // 8]
    llrs = np.minimum(scales[:, None] * sample, 50)
    odds = np.exp(-llrs)
    doubt = (np.log1p(odds) + llrs * odds / (1 + odds)).mean(axis=1) / np.log(2)
    rate = bits / len(sizes)
    margin = 0.35 + 3 / np.sqrt(bits)  # a rough fit to the thresholds: short codes need more
    return float(np.interp(rate + margin * rate * (1 - rate), 1 - doubt, scales))
