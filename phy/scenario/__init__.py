"""TOML becomes checked, frozen points. This is the only room that checks keys and names.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.scenario._document import checked_plot as checked_plot
    from phy.scenario._identity import differences as differences
    from phy.scenario._load import load_scenario as load_scenario
    from phy.scenario._load import load_study as load_study
    from phy.scenario._memory import KEPT_LIBRARY_BYTES as KEPT_LIBRARY_BYTES
    from phy.scenario._memory import batch_intervals as batch_intervals
    from phy.scenario._memory import library_bytes as library_bytes
    from phy.scenario._point import Curve as Curve
    from phy.scenario._point import Series as Series
    from phy.scenario._point import Targets as Targets
    from phy.scenario._study import Study as Study
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
