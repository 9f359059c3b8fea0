"""What stored results depend on, and how two scenarios differ in it."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from phy._registry import COEFFICIENTS, DELIVERIES, custom_deliveries
from phy.scenario._model import Scenario, Scheme

Identity = dict[str, Any]
"""Flat and ready for JSON, with keys as a scenario writes them."""

# These choose which results are wanted or where inputs are, or reach results through a scheme.
_IRRELEVANT = {
    *("network.multiplexing", "network.cache_files", "link.backoff_db"),
    *("channel.draws", "channel.snr_db", "channel.csit_error"),
    *("channel.file", "channel.variable", "channel.axes", "library.paths", "library.save"),
    *("channel.select", "channel.normalize"),
}
# A stored run may lack these keys. Each is left out at the value that such a run had in effect.
_IMPLIED = {"link.repeat_lengths": [1.0], "layers": 1}


def digest(parts: Iterable[Any]) -> str:
    """A short hash of some buffers."""
    hashes = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(hashes).hexdigest()[:16]


def scenario_identity(scenario: Scenario) -> Identity:
    """All that the schemes share."""
    resolved, inputs = scenario.resolved(), scenario.inputs
    tables = ("network", "channel", *(("library", "link") if scenario.link else ()))
    identity = {
        f"{table}.{key}": value for table in tables for key, value in resolved[table].items()
    }
    identity = _decisive(identity)
    if inputs.channels is not None:
        identity["the contents of channel.file"] = digest(c.tobytes() for c in inputs.channels)
    if inputs.files is not None:
        identity["the contents of library.paths"] = digest(inputs.files)
    return {"seed": scenario.seed, **identity}


def scheme_identity(scenario: Scenario, scheme: Scheme) -> Identity:
    """A scheme without its label, so that renaming it computes nothing."""
    identity = _decisive(scheme.settings())
    if scheme.label in scenario.inputs.matrices:
        matrix = scenario.inputs.matrices[scheme.label]
        identity["the contents of its coefficient file"] = digest([matrix.tobytes()])
    if scheme.delivery not in DELIVERIES or scheme.coefficients not in (*COEFFICIENTS, "file"):
        identity["the function registered for it"] = _function_digest(scenario, scheme)
    return identity


def _decisive(settings: Identity) -> Identity:
    return {
        key: value
        for key, value in settings.items()
        if key not in _IRRELEVANT and (key, value) not in _IMPLIED.items()
    }


def _function_digest(scenario: Scenario, scheme: Scheme) -> str:
    """A user's function by its source and by a trial, which also covers whatever it calls."""
    from phy.schemes._catalog import Designer  # loads numba

    designer, rng = Designer.of(scenario, scheme, None), np.random.default_rng(0)
    setting = designer.setting(rng)
    function: Any = designer.strategy
    trial = setting.matrix
    if trial is None:
        shape = (1, designer.traffic.intervals.served, scenario.network.antennas, 2)
        trial = designer.design(
            setting, rng.normal(size=shape).view(complex)[..., 0], 10.0
        ).precoder
        function = custom_deliveries[scheme.delivery].function
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        source = ""
    return digest([source.encode(), (np.round(trial, 6) + 0).tobytes()])


def differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> list[str]:
    """A line for each key that changed."""

    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    return [
        f"{prefix}{key} changed"
        if key.startswith("the ")
        else f"{prefix}{key} was {shown(old.get(key))} and is now {shown(new.get(key))}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
