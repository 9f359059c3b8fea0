"""The delivery of one draw: policies choose what to send, and a link sends it, over one backlog.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.loop._downlink import Downlink as Downlink
    from phy.loop._fixed import fixed_counts as fixed_counts
    from phy.loop._flat import flat_counts as flat_counts
    from phy.loop._records import Records as Records
    from phy.loop._scheduled import bound_counts as bound_counts
    from phy.loop._scheduled import scheduled_counts as scheduled_counts
    from phy.loop._sending import Finishing as Finishing
    from phy.loop._sending import Sending as Sending
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
