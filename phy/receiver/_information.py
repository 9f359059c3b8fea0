"""The rate that a decoder reaches when its gains and variances are only estimates."""

import numpy as np

from phy._types import Real, Single

_SCALES = (2.0 ** np.arange(-10, 1.1, 0.5)).astype(np.float32)[:, None, None, None]
_SAMPLE = 256


def information(
    variance: Single, error: Single, gain: Single, earlier: list[Real] | None = None
) -> Single:
    """The nats in each symbol (users, wanted, symbols), for Gaussian codewords.

    This is the generalised mutual information of a decoder that takes the stream's gain for 1 and
    its noise for `variance`, while truly they are `gain` and the mean square `error`. With exact
    estimates it is ln(1 + SINR). Counting 1 / error as an SINR instead would credit a receiver
    that hears nothing, and so always guesses 0, with a bit for each symbol.

    The decoder may scale its LLRs by one factor, but cannot fit that to the error of a single
    frame. So pass many frames at once, or pass the same list of `earlier` sums with each few.

    >>> exact = np.float32([[[0.25]]])
    >>> np.exp(information(exact, exact, np.ones_like(exact))).round(4)
    array([[[5.]]], dtype=float32)
    """
    some = slice(None, None, -(-variance.shape[2] // _SAMPLE))
    tried = _nats(_SCALES / variance[..., some], error[..., some], gain[..., some]).mean(axis=3)
    if earlier is not None:
        earlier[:] = [sum(earlier, tried.astype(float) * variance.shape[2])]
        tried = earlier[0]
    return _nats(_SCALES[tried.argmax(axis=0), 0, 0] / variance, error, gain)


def _nats(sinr: Single, error: Single, gain: Single) -> Single:
    return np.asarray(np.log1p(sinr) + sinr / (1 + sinr) * (2 * gain - 1 - sinr * error))


def equivalent_sinr(nats: Real) -> Real:
    """The SINR at which a receiver that knows its channel has that rate."""
    return np.asarray(np.expm1(np.maximum(nats, 1e-30)))
