"""cachelink: a link-level simulator for multi-antenna coded caching.

The names in `__all__` and the command `python -m phy.run` are the public interface. Everything
else in this package is private.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy._api import replot, run_scenario
    from phy._errors import InputError
    from phy._examples import copy_examples
    from phy._interval import Interval, design_interval
    from phy._results import Results, load_results
    from phy.schemes import (
        ArrayBuilder,
        Beamformer,
        Coefficients,
        Needs,
        Ordering,
        Precoder,
        ScheduleBuilder,
        Scheduler,
        Streams,
        register_array,
        register_beamformer,
        register_coefficients,
        register_ordering,
        register_schedule,
        register_scheduler,
        register_scheme,
    )
else:
    __getattr__ = on_first_use(__name__)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "ArrayBuilder",
    "Beamformer",
    "Coefficients",
    "InputError",
    "Interval",
    "Needs",
    "Ordering",
    "Precoder",
    "Results",
    "ScheduleBuilder",
    "Scheduler",
    "Streams",
    "copy_examples",
    "design_interval",
    "load_results",
    "register_array",
    "register_beamformer",
    "register_coefficients",
    "register_ordering",
    "register_schedule",
    "register_scheduler",
    "register_scheme",
    "replot",
    "run_scenario",
]
