"""The stored format: checkpoint, statistics, tables and migrations.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.results._checkpoint import Checkpoint as Checkpoint
    from phy.results._checkpoint import Point as Point
    from phy.results._checkpoint import StoredCurve as StoredCurve
    from phy.results._columns import SCHEDULE_FIGURES as SCHEDULE_FIGURES
    from phy.results._columns import Columns as Columns
    from phy.results._columns import added as added
    from phy.results._columns import cut as cut
    from phy.results._columns import joined as joined
    from phy.results._figures import Facts as Facts
    from phy.results._figures import LinkFacts as LinkFacts
    from phy.results._figures import Sizes as Sizes
    from phy.results._files import replacing as replacing
    from phy.results._folder import REMEDY as REMEDY
    from phy.results._folder import default_folder as default_folder
    from phy.results._folder import keep_copy as keep_copy
    from phy.results._folder import locked as locked
    from phy.results._folder import opened as opened
    from phy.results._folder import plots_in as plots_in
    from phy.results._folder import publishing as publishing
    from phy.results._folder import set_aside as set_aside
    from phy.results._folder import staged as staged
    from phy.results._folder import write_run as write_run
    from phy.results._format import CHANNELS as CHANNELS
    from phy.results._format import RECORDED_DRAWS as RECORDED_DRAWS
    from phy.results._format import RECORDED_STREAMS as RECORDED_STREAMS
    from phy.results._labels import printable as printable
    from phy.results._labels import to_cell as to_cell
    from phy.results._reading import read_columns as read_columns
    from phy.results._reading import read_draws as read_draws
    from phy.results._reading import read_frame as read_frame
    from phy.results._reading import read_points as read_points
    from phy.results._reading import read_run as read_run
    from phy.results._snapshot import Snapshot as Snapshot
    from phy.results._statistics import Tally as Tally
    from phy.results._tables import Entry as Entry
    from phy.results._tables import cells as cells
    from phy.results._tables import write_tables as write_tables
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
