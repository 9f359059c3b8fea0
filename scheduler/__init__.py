"""Combinatorics and small matrices: intervals, groups, coefficient matrices and orderings."""

from scheduler._equal_distance import coherence, equal_distance_matrix
from scheduler._random import random_matrix
from scheduler._rank import singular_users
from scheduler._sparse import sparse_matrix

__all__ = [
    "coherence",
    "equal_distance_matrix",
    "random_matrix",
    "singular_users",
    "sparse_matrix",
]
