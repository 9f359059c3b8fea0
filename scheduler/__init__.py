"""Combinatorics and small matrices: schedules, coefficient matrices and orderings.

Only the names in `__all__` are public. The others below are for the rest of cachelink.
"""

from scheduler._array import STAR as STAR
from scheduler._array import Array as Array
from scheduler._array import WrittenArray as WrittenArray
from scheduler._colouring import coloured_matrix as coloured_matrix
from scheduler._cyclic import Cyclic as Cyclic
from scheduler._equal_distance import coherence, equal_distance_matrix
from scheduler._intervals import groups as groups
from scheduler._intervals import membership as membership
from scheduler._intervals import where_true as where_true
from scheduler._listed import Listed as Listed
from scheduler._needs import Needs as Needs
from scheduler._ordering import columns as columns
from scheduler._ordering import search as search
from scheduler._ordering import successive_projection as successive_projection
from scheduler._random import expected_attempts as expected_attempts
from scheduler._random import random_matrix
from scheduler._rank import singular_users
from scheduler._round_robin import RoundRobin as RoundRobin
from scheduler._schedule import Batch as Batch
from scheduler._schedule import Extent as Extent
from scheduler._schedule import Pattern as Pattern
from scheduler._schedule import Placement as Placement
from scheduler._schedule import Schedule as Schedule
from scheduler._schedule import alike as alike
from scheduler._schedule import last_intervals as last_intervals
from scheduler._shared import SharedCaches as SharedCaches
from scheduler._sparse import sparse_matrix
from scheduler._split import Split as Split
from scheduler._subfiles import OpenSchedule as OpenSchedule
from scheduler._subfiles import Subfiles as Subfiles
from scheduler._subfiles import memory_sharing as memory_sharing
from scheduler._subsets import Subsets as Subsets
from scheduler._subsets import Terms as Terms
from scheduler._subsets import TermSlots as TermSlots

__all__ = [
    "coherence",
    "equal_distance_matrix",
    "random_matrix",
    "singular_users",
    "sparse_matrix",
]
