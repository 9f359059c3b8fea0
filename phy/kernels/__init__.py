"""What compiled kernels are made with: the decorator, its disk cache and vector registers.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.kernels._cache import cache_is_cold as cache_is_cold
    from phy.kernels._cache import remembered as remembered
    from phy.kernels._generators import Generators as Generators
    from phy.kernels._jit import Listener as Listener
    from phy.kernels._jit import borrowing_kernel as borrowing_kernel
    from phy.kernels._jit import kernel as kernel
    from phy.kernels._jit import listeners as listeners
    from phy.kernels._vectors import WIDTH as WIDTH
    from phy.kernels._vectors import WORDS as WORDS
    from phy.kernels._vectors import Vector as Vector
    from phy.kernels._vectors import as_float as as_float
    from phy.kernels._vectors import as_integer as as_integer
    from phy.kernels._vectors import at_least as at_least
    from phy.kernels._vectors import at_most as at_most
    from phy.kernels._vectors import binary as binary
    from phy.kernels._vectors import call as call
    from phy.kernels._vectors import full as full
    from phy.kernels._vectors import load as load
    from phy.kernels._vectors import spread as spread
    from phy.kernels._vectors import sqrt as sqrt
    from phy.kernels._vectors import store as store
    from phy.kernels._vectors import to_float as to_float
    from phy.kernels._vectors import to_integer as to_integer
    from phy.kernels._vectors import to_label as to_label
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
