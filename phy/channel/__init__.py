"""The true channels, the OFDM grid, and what the transmitter knows.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.channel._cell import URBAN as URBAN
    from phy.channel._cell import Cell as Cell
    from phy.channel._channels import Channels as Channels
    from phy.channel._csit import SAMPLES as SAMPLES
    from phy.channel._csit import ChannelEstimate as ChannelEstimate
    from phy.channel._csit import Csit as Csit
    from phy.channel._csit_sources import CsitSource as CsitSource
    from phy.channel._csit_sources import EstimateFile as EstimateFile
    from phy.channel._csit_sources import GaussianError as GaussianError
    from phy.channel._csit_sources import Sounding as Sounding
    from phy.channel._fading import Fading as Fading
    from phy.channel._grid import PREFIX_SHARE as PREFIX_SHARE
    from phy.channel._grid import SLOT_SYMBOLS as SLOT_SYMBOLS
    from phy.channel._grid import Grid as Grid
    from phy.channel._model import ChannelModel as ChannelModel
    from phy.channel._profiles import FIXED_PROFILES as FIXED_PROFILES
    from phy.channel._profiles import PROFILES as PROFILES
    from phy.channel._profiles import DelayLine as DelayLine
    from phy.channel._propagation import through as through
    from phy.channel._propagation import through_time as through_time
    from phy.channel._quantiser import Quantiser as Quantiser
    from phy.channel._statistics import Paths as Paths
    from phy.channel._statistics import Statistics as Statistics
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
