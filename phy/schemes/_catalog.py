"""From a scenario's scheme to its traffic, its coefficients and its design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phy import _registry
from phy._types import Complex
from phy.scenario._model import Scenario, Scheme
from phy.schemes import _adaptive, _linear, _no_cc, _sic, _signal_level
from phy.schemes._custom import Strategy, custom_matrix
from phy.schemes._traffic import Traffic, multicast
from phy.schemes._transmission import Design, Setting
from scheduler import equal_distance_matrix, random_matrix, sparse_matrix

_TRAFFIC = {"no-cc": _no_cc.traffic, "signal-level": _signal_level.traffic}
_DESIGNS: dict[str, Design] = {
    "linear": _linear.design,
    "no-cc": _linear.design,
    "sic": _sic.design,
    "signal-level": _signal_level.design,
}


def traffic_of(scenario: Scenario, scheme: Scheme) -> Traffic:
    """What the scheme's streams carry."""
    build = _TRAFFIC.get(scheme.delivery, multicast)
    return build(scenario.network.users, scenario.network.caching_gain, scheme.multiplexing)


def fixed_matrix(scenario: Scenario, scheme: Scheme) -> Complex | None:
    """The scheme's coefficient matrix, if it has one that is the same in every draw."""
    size = scenario.network.caching_gain + 1
    served = size - 1 + scheme.multiplexing
    if scheme.delivery == "linear" and scheme.coefficients in ("sparse", "adaptive"):
        return sparse_matrix(served, size)
    if scheme.coefficients == "equal-distance":
        return equal_distance_matrix(served, size)
    return scenario.inputs.matrices.get(scheme.label)


@dataclass(frozen=True, eq=False)
class Designer:
    """All that a worker needs to design a scheme's intervals, the user's own functions included."""

    scheme: Scheme
    traffic: Traffic
    design: Design
    matrix: Complex | None
    strategy: Strategy | None

    @classmethod
    def of(cls, scenario: Scenario, scheme: Scheme, matrix: Complex | None) -> "Designer":
        """`matrix` is the scheme's `fixed_matrix`."""
        design = _DESIGNS.get(scheme.delivery) or _registry.custom_deliveries[scheme.delivery]
        if scheme.coefficients == "adaptive":
            design = _adaptive.design
        strategy = _registry.custom_coefficients.get(scheme.coefficients)
        return cls(scheme, traffic_of(scenario, scheme), design, matrix, strategy)

    def setting(self, rng: np.random.Generator) -> Setting:
        """The setting of a draw, whose random coefficients come from `rng`."""
        name, wanted, members = self.scheme.coefficients, self.traffic.wanted, self.traffic.members
        if self.strategy is not None:
            matrix = custom_matrix(name, self.strategy, wanted, members, rng)
        elif name == "random":
            matrix = random_matrix(len(wanted), members.shape[1], self.scheme.field_order, rng)
        else:
            return self._fixed_setting
        return Setting(self.scheme, self.traffic, matrix)

    @cached_property
    def _fixed_setting(self) -> Setting:
        return Setting(self.scheme, self.traffic, self.matrix)
