"""The one type that every scheme produces, and what a scheme is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy._types import Complex, Indices
from phy.beamforming._constraints import Constraints, stream_constraints
from phy.scenario._model import Scheme
from phy.schemes._traffic import Traffic


@dataclass(frozen=True, eq=False)
class Transmission:
    """A batch of intervals, ready for the air.

    Attributes:
        precoder: (intervals, sub-intervals, antennas, streams).
        traffic: who wants each stream, and who has it cached.
        receiver: how users filter: "zf", "lmmse" or "successive".
        unconverged: how many of the designs stopped short of an optimum.
        layers: how many symbols of each stream are precoded together. The precoder then has that
            many times the sub-intervals and the columns, with a stream's layers side by side.
    """

    precoder: Complex
    traffic: Traffic
    receiver: str
    unconverged: int = 0
    layers: int = 1

    @property
    def wanted(self) -> Indices:
        """(served, wanted × layers): the columns of the precoder that each user wants."""
        streams = self.traffic.wanted
        columns = streams[..., None] * self.layers + np.arange(self.layers)
        return columns.reshape(len(streams), -1)


@dataclass(frozen=True, eq=False)
class Setting:
    """What stays fixed while a scheme designs the intervals of a draw.

    Attributes:
        matrix: (sub-intervals, streams), the coefficients of a linear scheme.
    """

    scheme: Scheme
    traffic: Traffic
    matrix: Complex | None

    @cached_property
    def unit_matrix(self) -> Complex:
        """The coefficients with unit columns; without any, one sub-interval for all streams."""
        if self.matrix is None:
            return np.ones((1, len(self.traffic.members)), dtype=complex)
        return np.asarray(self.matrix / np.linalg.norm(self.matrix, axis=0))

    @cached_property
    def rows(self) -> Constraints:
        """The SINR constraints on the beams."""
        matrix = None if self.matrix is None else self.unit_matrix
        return stream_constraints(self.traffic.member, matrix)


Design = Callable[[Setting, Complex, float], Transmission]
"""A scheme: the setting, channels (intervals, served, antennas) and the power."""
