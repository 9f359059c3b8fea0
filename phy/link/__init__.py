"""Bytes over the air: modems, link adaptation, HARQ and the scoring of errors.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.link._adaptation import Forecast as Forecast
    from phy.link._adaptation import Format as Format
    from phy.link._adaptation import Planner as Planner
    from phy.link._adaptation import common_format as common_format
    from phy.link._adaptation import fitted_format as fitted_format
    from phy.link._adaptation import slot_format as slot_format
    from phy.link._adaptation import stream_efficiencies as stream_efficiencies
    from phy.link._content import Content as Content
    from phy.link._content import StreamPayloads as StreamPayloads
    from phy.link._delivery import Delivery as Delivery
    from phy.link._delivery import deliver as deliver
    from phy.link._delivery import intervals_at_once as intervals_at_once
    from phy.link._label_xor import Terms as Terms
    from phy.link._label_xor import XorAir as XorAir
    from phy.link._modem import Modem as Modem
    from phy.link._settings import BITS_PER_SYMBOL as BITS_PER_SYMBOL
    from phy.link._settings import HIGHEST_RATE as HIGHEST_RATE
    from phy.link._settings import LOWEST_RATE as LOWEST_RATE
    from phy.link._settings import FeedbackSettings as FeedbackSettings
    from phy.link._settings import LinkSettings as LinkSettings
    from phy.link._transmitter import Transmitter as Transmitter
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
