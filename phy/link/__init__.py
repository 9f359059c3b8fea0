"""The bits on the air: modem, coding, noise, HARQ and the scoring of errors.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.link._air import Air as Air
    from phy.link._constellation import constellation as constellation
    from phy.link._content import Cargo as Cargo
    from phy.link._content import Content as Content
    from phy.link._delivery import Delivery as Delivery
    from phy.link._delivery import deliver as deliver
    from phy.link._delivery import intervals_at_once as intervals_at_once
    from phy.link._hedging import hedged_db as hedged_db
    from phy.link._modem import Modem as Modem
    from phy.link._settings import BITS_PER_SYMBOL as BITS_PER_SYMBOL
    from phy.link._settings import HIGHEST_RATE as HIGHEST_RATE
    from phy.link._settings import LOWEST_RATE as LOWEST_RATE
    from phy.link._settings import LinkSettings as LinkSettings
    from phy.link._theory import decibels as decibels
    from phy.link.trained._air import Clock as Clock
    from phy.link.trained._air import TrainedAir as TrainedAir
    from phy.link.trained._rehearsal import Rehearsal as Rehearsal
    from phy.link.trained._transmitter import Transmitter as Transmitter
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
