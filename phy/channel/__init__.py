"""Fading models, and what the transmitter knows of the channel.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.channel._flat import FlatChannels as FlatChannels
    from phy.channel._model import ChannelModel as ChannelModel
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
