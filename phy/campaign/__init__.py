"""Tasks, workers, stopping and resuming: from a study to its stored results.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.campaign._campaign import Campaign as Campaign
    from phy.campaign._cluster import connected as connected
    from phy.campaign._output import scaled_beams as scaled_beams
    from phy.campaign._output import write_results as write_results
    from phy.campaign._resume import contribute as contribute
    from phy.campaign._resume import contributors as contributors
    from phy.campaign._resume import take_up as take_up
    from phy.campaign._resume import untracked as untracked
    from phy.campaign._resume import versions as versions
    from phy.campaign._timing import time_line as time_line
    from phy.campaign._workers import Cluster as Cluster
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
