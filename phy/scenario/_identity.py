"""What stored results depend on, and how two scenarios differ in it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from phy._user_code import digest
from phy.scenario._inputs import Inputs
from phy.scenario._scheme import SchemeTable
from phy.scenario._table import Table
from phy.schemes import Plan

Identity = dict[str, Any]
"""Flat and ready for JSON, with keys as a scenario writes them."""

# These choose which results are wanted or where inputs are, or reach results through a scheme.
_IRRELEVANT = {
    *("network.multiplexing", "link.backoff_db"),
    *("channel.draws", "channel.snr_db", "channel.csit_error"),
    *("channel.file", "channel.variable", "channel.axes", "library.paths", "library.save"),
    *("channel.normalize", "channel.select", "channel.save", "channel.csit_file"),
    *("cell.power_dbm", "cell.bandwidth_mhz", "cell.noise_figure_db"),
}
# A stored run may lack these keys. Each is left out at the value that such a run had in effect.
_IMPLIED = {"link.repeat_lengths": [1.0], "network.receive_antennas": 1}
_IMPLIED |= {"link.rate_steps": 4}  # format 1 had 1, and a correction outdates its coded links
_IMPLIED |= {"layers": 1, "user_streams": 1, "profile": None, "parameters": {}, "robust": False}
_IMPLIED |= {"placement": "subsets", "xor": "pieces", "subtract_cached": False}
_IMPLIED |= {"caches": None, "cached_files": None, "channel.csit_history": 1}
_IMPLIED |= {"channel.csit_bits": None}

_CHANNELS, _FILES = "the contents of channel.file", "the contents of library.paths"
_ESTIMATES = "the contents of channel.csit_file"
_MATRIX, _ARRAY = "the contents of its coefficient file", "the contents of its array file"
_SIZES, _SHARING = "the sizes of library.paths", "memory sharing"
FUNCTION = "the function registered for it"
# What changes along with a swept key, by the start of that key.
_FOLLOWERS = {
    "network.": [
        *("network.files", "network.demands", "network.caching_gain", "network.cache_files"),
        *("channel.path_loss_db", _CHANNELS, _ESTIMATES, "multiplexing", FUNCTION, _SHARING),
    ],
    "channel.csit_error": ["csit_error"],
    "channel.csit_file": [_ESTIMATES],
    "channel.file": [_CHANNELS, _ESTIMATES],
    "channel.variable": [_CHANNELS, _ESTIMATES],
    "channel.select": [_CHANNELS, _ESTIMATES],
    "channel.normalize": [_CHANNELS, _ESTIMATES],
    "channel.model": [
        *("channel.delay_spread_ns", "channel.speed_kmh"),
        *("channel.carrier_ghz", "channel.csit_delay_ms"),
    ],
    "channel.coherence_uses": ["pilots.block_uses", "multiplexing"],
    "cell.": ["cell.min_distance_m", "cell.shadowing_db", "channel.carrier_ghz"],
    "ofdm.": ["ofdm.precoding_blocks", "multiplexing", _CHANNELS, _ESTIMATES],
    "pilots.": ["multiplexing"],
    "library.": [_FILES, _SIZES, "library.file_bytes", "network.files", "network.demands"],
    "link.": ["link.code_rate", "backoff_db"],
}


def shared_identity(seed: int, tables: Mapping[str, Table], inputs: Inputs) -> Identity:
    """All that the schemes of a scenario share."""
    identity = _decisive(
        {
            f"{name}.{key}": value
            for name, table in tables.items()
            for key, value in table.resolved().items()
        }
    )
    if "control" in tables:  # which has no keys
        identity["control"] = True
    if inputs.channels is not None:
        identity[_CHANNELS] = digest(each.tobytes() for each in inputs.channels)
    if inputs.estimates is not None:
        identity[_ESTIMATES] = digest(each.tobytes() for each in inputs.estimates)
    if inputs.files_digest:
        identity[_FILES] = inputs.files_digest
    return {"seed": seed, **identity}


def scheme_identity(table: SchemeTable, plans: Sequence[Plan]) -> Identity:
    """A scheme without its label, so that renaming it computes nothing."""
    identity, options = _decisive(table.settings()), plans[0].options
    if table.multiplexing == "best":
        identity["multiplexing"] = [plan.size.multiplexing for plan in plans]
    if any(plan.share < 1 for plan in plans):
        identity[_SHARING] = True
    if options.storage.sizes:
        identity[_SIZES] = digest([str(options.storage.sizes).encode()])
    if options.matrix is not None:
        identity[_MATRIX] = digest([options.matrix.tobytes()])
    if options.array is not None:
        identity[_ARRAY] = digest([options.array.tobytes(), str(options.array.shape).encode()])
    return identity


def _decisive(settings: Identity) -> Identity:
    return {
        key: value
        for key, value in settings.items()
        if key not in _IRRELEVANT and (key, value) not in _IMPLIED.items()
    }


def differences(
    old: Mapping[str, Any], new: Mapping[str, Any], swept: Iterable[str] = (), prefix: str = ""
) -> list[str]:
    """A line for each key that changed, but for `swept` keys and those that follow them."""

    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    free = {*swept}
    free |= {
        key
        for each in swept
        for start in _FOLLOWERS
        if each.startswith(start)
        for key in _FOLLOWERS[start]
    }
    if _SHARING in new and _SHARING not in old:  # "best" has more α to try than a stored run had
        free |= {_SHARING, "multiplexing"}
    if any(key.startswith("scheme") for key in swept):  # a scheme's keys imply each other
        free |= {key for key in {**old, **new} if prefix}
    return [
        f"{prefix}{key} changed"
        if key.startswith("the ")
        else f"{prefix}{key} was {shown(old.get(key))} and is now {shown(new.get(key))}"
        for key in {**old, **new}
        if old.get(key) != new.get(key) and key not in free
    ]
