"""Coded caching on bytes: placement, pieces, XOR codewords, caches and reassembly.

Users, files and pieces count from 0 here.
"""

from cc._cache import Cache
from cc._library import Library
from cc._placement import Placement

__all__ = ["Cache", "Library", "Placement"]
