"""What users make of their samples, and the SINR that this gives on the true channel.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.receiver._demodulator import Demodulator as Demodulator
    from phy.receiver._demodulator import ReceivedFrames as ReceivedFrames
    from phy.receiver._demodulator import Spreading as Spreading
    from phy.receiver._equaliser import Allocation as Allocation
    from phy.receiver._estimation import WANTED as WANTED
    from phy.receiver._estimation import Estimator as Estimator
    from phy.receiver._filters import Filters as Filters
    from phy.receiver._filters import form_filters as form_filters
    from phy.receiver._frame import Frame as Frame
    from phy.receiver._frame import frame_of as frame_of
    from phy.receiver._framing import Framing as Framing
    from phy.receiver._framing import Pilots as Pilots
    from phy.receiver._gains import effective_gains as effective_gains
    from phy.receiver._information import equivalent_sinr as equivalent_sinr
    from phy.receiver._information import information as information
    from phy.receiver._layout import RECEIVERS as RECEIVERS
    from phy.receiver._layout import Layout as Layout
    from phy.receiver._quality import Quality as Quality
    from phy.receiver._quality import analyse as analyse
    from phy.receiver._quality import pooled as pooled
    from phy.receiver._quality import quality_of as quality_of
    from phy.receiver._quality import rate_limits as rate_limits
    from phy.receiver._transmission import Transmission as Transmission
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
