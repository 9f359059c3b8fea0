"""cachelink: a link-level simulator for multi-antenna coded caching.

The names in `__all__` and the command `python -m phy.run` are the public interface. Everything
else in this package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phy._api import replot, run_scenario
    from phy._errors import InputError
    from phy._examples import copy_examples
    from phy._interval import Interval, design_interval
    from phy.report._results import Results, load_results
    from phy.schemes._custom import register_coefficients, register_scheme

__all__ = [
    "InputError",
    "Interval",
    "Results",
    "copy_examples",
    "design_interval",
    "load_results",
    "register_coefficients",
    "register_scheme",
    "replot",
    "run_scenario",
]

# Names load on first use, so that `--help` and refusals never wait for numba or pandas.
_HOMES = {
    "InputError": "_errors",
    "Interval": "_interval",
    "Results": "report._results",
    "copy_examples": "_examples",
    "design_interval": "_interval",
    "load_results": "report._results",
    "register_coefficients": "schemes._custom",
    "register_scheme": "schemes._custom",
    "replot": "_api",
    "run_scenario": "_api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'phy' has no attribute {name!r}")
        return getattr(import_module(f"phy.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
