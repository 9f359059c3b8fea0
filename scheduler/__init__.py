"""Combinatorics and small matrices: intervals, groups, coefficient matrices and orderings."""

from scheduler._rank import singular_users
from scheduler._sparse import sparse_matrix

__all__ = ["singular_users", "sparse_matrix"]
