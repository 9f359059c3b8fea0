"""Symbols between the antennas and the users' filters: the clock, the noise and the rates.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.air._clock import Clock as Clock
    from phy.air._constellation import constellation as constellation
    from phy.air._constellation import join_labels as join_labels
    from phy.air._constellation import split_bytes as split_bytes
    from phy.air._flat import FlatAir as FlatAir
    from phy.air._framed import Air as Air
    from phy.air._framed import FrameCapture as FrameCapture
    from phy.air._framed import true_propagation as true_propagation
    from phy.air._medium import Capture as Capture
    from phy.air._medium import EqualiserStatistics as EqualiserStatistics
    from phy.air._medium import Heard as Heard
    from phy.air._medium import Measures as Measures
    from phy.air._medium import Medium as Medium
    from phy.air._medium import Meter as Meter
    from phy.air._medium import SideInformation as SideInformation
    from phy.air._monte_carlo import LongRun as LongRun
    from phy.air._monte_carlo import RateMonteCarlo as RateMonteCarlo
    from phy.air._monte_carlo import shared_means as shared_means
    from phy.air._monte_carlo import weakest as weakest
    from phy.air._noise import STATE_WORDS as STATE_WORDS
    from phy.air._noise import State as State
    from phy.air._noise import noise_state as noise_state
    from phy.air._precoders import Precoders as Precoders
    from phy.air._probe import Probe as Probe
    from phy.air._probe import Rates as Rates
    from phy.air._probe import framed as framed
    from phy.air._probe import quantiles as quantiles
    from phy.air._snapshot import snapshot as snapshot
    from phy.air._theory import decibels as decibels
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
