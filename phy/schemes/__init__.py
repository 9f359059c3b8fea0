"""One file a scheme: channels and power become a transmission.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.schemes._catalog import ARRAY_FROM_FILE as ARRAY_FROM_FILE
    from phy.schemes._catalog import DELIVERY_WITH as DELIVERY_WITH
    from phy.schemes._catalog import LINK_REMARKS as LINK_REMARKS
    from phy.schemes._catalog import PARTS as PARTS
    from phy.schemes._catalog import SCHEMES as SCHEMES
    from phy.schemes._extension import Extension as Extension
    from phy.schemes._fingerprint import beam_powers as beam_powers
    from phy.schemes._fingerprint import fingerprint as fingerprint
    from phy.schemes._interfaces import ArrayBuilder as ArrayBuilder
    from phy.schemes._interfaces import Beamformer as Beamformer
    from phy.schemes._interfaces import Coefficients as Coefficients
    from phy.schemes._interfaces import Needs as Needs
    from phy.schemes._interfaces import Ordering as Ordering
    from phy.schemes._interfaces import Precoder as Precoder
    from phy.schemes._interfaces import ScheduleBuilder as ScheduleBuilder
    from phy.schemes._interfaces import Scheduler as Scheduler
    from phy.schemes._interfaces import Streams as Streams
    from phy.schemes._plan import DESIGN_BYTES as DESIGN_BYTES
    from phy.schemes._plan import Plan as Plan
    from phy.schemes._proposals import FIXED as FIXED
    from phy.schemes._proposals import expected_rates as expected_rates
    from phy.schemes._proposals import fixed_slots as fixed_slots
    from phy.schemes._proposals import multicast_design as multicast_design
    from phy.schemes._proposals import proposed_slots as proposed_slots
    from phy.schemes._proposals import round_robin_slots as round_robin_slots
    from phy.schemes._proposals import transmission_of as transmission_of
    from phy.schemes._registration import register_array as register_array
    from phy.schemes._registration import register_beamformer as register_beamformer
    from phy.schemes._registration import register_coefficients as register_coefficients
    from phy.schemes._registration import register_ordering as register_ordering
    from phy.schemes._registration import register_schedule as register_schedule
    from phy.schemes._registration import register_scheduler as register_scheduler
    from phy.schemes._registration import register_scheme as register_scheme
    from phy.schemes._scheduled import PLACEMENTS as PLACEMENTS
    from phy.schemes._scheme import Options as Options
    from phy.schemes._scheme import Scheme as Scheme
    from phy.schemes._scheme import Size as Size
    from phy.schemes._scheme import Storage as Storage
    from phy.schemes._slots import WITHOUT_NULLS as WITHOUT_NULLS
    from phy.schemes._values_read import UNTRACKED as UNTRACKED
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
