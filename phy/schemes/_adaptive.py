"""Coefficients that follow the channel: each stream's whole precoder, for LMMSE receivers."""

from dataclasses import replace

import numpy as np

from phy import beamforming
from phy._types import Complex
from phy.receiver import Transmission
from phy.schemes._choice import best_on
from phy.schemes._scheme import Design, Setting

_PERTURBATION = 0.05


def design(start: Design, setting: Setting, channels: Complex, power: float) -> Transmission:
    """Climb from the sparse design, and never return less than it."""
    layers, sparse = setting.options.layers, start(setting.inverting, channels, power)
    single = _climb(replace(sparse, receiver="lmmse"), channels, power)
    if layers == 1:
        return single
    one_by_one = np.kron(single.precoder, np.eye(layers)[:, None]).astype(np.complex128)
    return _climb(replace(single, precoder=one_by_one, layers=layers), channels, power)


def _climb(start: Transmission, channels: Complex, power: float) -> Transmission:
    _, sub_intervals, _, columns = start.precoder.shape
    budget, member = sub_intervals * power, np.repeat(start.pattern.member, start.layers, axis=1)
    # The sparse matrix's zeros are a stationary point, and so are equal layers. A fixed nudge
    # mixes each stream's sub-intervals and keeps its beam, so that it leaks no more than before.
    nudge = np.random.default_rng(0).normal(size=(columns, sub_intervals, sub_intervals, 2))
    mixing = np.eye(sub_intervals) + _PERTURBATION * nudge.view(complex)[..., 0]
    precoder, converged = np.empty_like(start.precoder), np.empty(len(channels), dtype=bool)
    for i, channel in enumerate(channels):
        nudged = mixing @ start.precoder[i].transpose(2, 0, 1)
        best, converged[i] = beamforming.ascend(channel, member, budget, nudged, None, start.layers)
        precoder[i] = np.sqrt(budget) * best.transpose(1, 2, 0)
    start = replace(start, converged=converged)
    return best_on(channels, start, replace(start, precoder=precoder))
