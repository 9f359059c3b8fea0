"""Every scheme and every part of one, by the name that a scenario gives it.

A new scheme is one file in this folder, and one line here. Users' own join the same tables.
"""

from phy.schemes import (
    _cyclic,
    _grouped,
    _linear,
    _no_cc,
    _scheduled,
    _shared,
    _sic,
    _signal_level,
    _successive,
    _written,
)
from phy.schemes._extension import Extension
from phy.schemes._scheme import Scheme
from phy.schemes._slots import WITHOUT_NULLS

SCHEMES: dict[str, Scheme] = {
    "linear": _linear.SCHEME,
    "sic": _sic.SCHEME,
    "successive": _successive.SCHEME,
    "no-cc": _no_cc.SCHEME,
    "signal-level": _signal_level.SCHEME,
    "cyclic": _cyclic.SCHEME,
    "grouped": _grouped.SCHEME,
    "shared": _shared.SCHEME,
    "scheduled": _scheduled.SCHEME,
    "dirty-paper": _scheduled.BOUND,
}
DELIVERY_WITH = {key: name for name, each in reversed(SCHEMES.items()) for key in each.keys}
"""The first built-in scheme that takes a key, for remedies."""
LINK_REMARKS = {"sic": "rate by joint decoding, link by a mismatched SIC"}
"""What tables and legends add to a label, where a link would otherwise be misread."""
ARRAY_FROM_FILE = _written.SCHEME

PARTS: dict[str, dict[str, str | Extension]] = {
    key: {name: name for name in names}
    for key, names in {
        "coefficients": ("sparse", "equal-distance", "random", "adaptive"),
        "ordering": ("index", "successive-projection", "search"),
        "beamformer": ("optimized", "zf", "zf-equal-power", *WITHOUT_NULLS),
    }.items()
}
"""For each of these fields of `Options`, its value by name."""
