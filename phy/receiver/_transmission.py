"""The one value that every scheme produces."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phy._types import Complex, Flags, Indices
from phy.receiver._layout import RECEIVERS, HasLayout, Layout
from scheduler import Pattern


@dataclass(frozen=True, eq=False)
class Transmission(HasLayout):
    """A batch of intervals, ready for the air. The batch may run over draws too.

    Attributes:
        precoder: (batch, sub-intervals, antennas, streams).
        pattern: who wants each stream, and who can rebuild it.
        receiver: how users filter: "zf", "lmmse" or "successive".
        converged: (batch,), whether each design reached an optimum; None for closed forms.
        layers: how many symbols of each stream are precoded together. The precoder then has that
            many times the sub-intervals and the columns, with a stream's layers side by side.
        joint: whether the analytical rate is that of decoding a user's streams jointly.
        combiners: (batch, served, outputs, receive antennas), with orthonormal rows. A user
            multiplies its antennas' samples by them. None keeps every antenna's samples.
        one_beam: whether public coefficients spread each stream's one beam over the sub-intervals.
            If not, receivers need a pilot for each stream in each sub-interval.
        spread: the channel uses of a cell, which holds one symbol of every stream and layer.
    """

    precoder: Complex
    pattern: Pattern
    receiver: str
    converged: Flags | None = None
    layers: int = 1
    joint: bool = False
    combiners: Complex | None = None
    one_beam: bool = False
    spread: int = field(init=False)

    def __post_init__(self) -> None:
        shape, columns = self.precoder.shape, self.columns
        if len(shape) != 4 or shape[3] != columns or shape[1] % self.layers:
            raise ValueError(f"a precoder of shape {shape} cannot carry {columns} columns")
        if self.receiver not in RECEIVERS:
            raise ValueError(f"there is no receiver {self.receiver!r}")
        if self.converged is not None and self.converged.shape != shape[:1]:
            raise ValueError(f"{shape[0]} designs cannot have {self.converged.shape} flags")
        users = (shape[0], self.pattern.served)
        if self.combiners is not None and self.combiners.shape[:-2] != users:
            raise ValueError(f"{users} users cannot have combiners {self.combiners.shape}")
        object.__setattr__(self, "spread", shape[1])

    @classmethod
    def joined(cls, batches: Sequence["Transmission"]) -> "Transmission":
        """One batch after another. All else is as in the first."""
        if len(batches) == 1:
            return batches[0]
        parts: dict[str, Any] = {
            name: np.concatenate([each._batched[name] for each in batches])
            for name in batches[0]._batched
        }
        return replace(batches[0], **parts)

    def take(self, places: Indices | slice) -> "Transmission":
        """The batch of those places."""
        return replace(self, **{name: part[places] for name, part in self._batched.items()})

    def with_own_filters(self, receive_antennas: int) -> "Transmission":
        """For users who do not trust the transmitter's combiners, and filter all their antennas."""
        if receive_antennas == 1:
            return self
        return replace(self, combiners=None, receiver="successive" if self.successive else "lmmse")

    @property
    def _batched(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("precoder", "converged", "combiners")}
        return {name: part for name, part in parts.items() if part is not None}

    @property
    def layout(self) -> Layout:
        """What its users are told."""
        return Layout(self.pattern, self.receiver, self.layers, self.spread, self.one_beam)
