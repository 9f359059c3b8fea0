"""The shortest scheduled delivery: slots, their beams and lengths; and the dirty-paper bound.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.slot_search._allotment import allot as allot
    from phy.slot_search._allotment import shared_terms as shared_terms
    from phy.slot_search._allotment import soonest_first as soonest_first
    from phy.slot_search._column_generation import shortest_delivery as shortest_delivery
    from phy.slot_search._dirty_paper import dirty_paper as dirty_paper
    from phy.slot_search._pacing import Pacing as Pacing
    from phy.slot_search._problem import MOST_BOUND_POWERS as MOST_BOUND_POWERS
    from phy.slot_search._problem import MOST_BOUND_USERS as MOST_BOUND_USERS
    from phy.slot_search._problem import MOST_NEEDS as MOST_NEEDS
    from phy.slot_search._problem import Problem as Problem
    from phy.slot_search._problem import Slot as Slot
    from phy.slot_search._slots import Designer as Designer
    from phy.slot_search._slots import beams_for as beams_for
    from phy.slot_search._slots import fair_beams as fair_beams
    from phy.slot_search._time_sharing import share_time as share_time
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
