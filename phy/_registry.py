"""The schemes and coefficient strategies that users have registered, by name."""

from collections.abc import Callable
from typing import Any

DELIVERIES = ("linear", "sic", "no-cc", "signal-level")
COEFFICIENTS = ("sparse", "equal-distance", "random", "adaptive")

custom_deliveries: dict[str, Any] = {}
custom_coefficients: dict[str, Callable[..., Any]] = {}
