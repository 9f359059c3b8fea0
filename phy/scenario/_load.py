"""The way from a scenario file to a study."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from phy._errors import InputError
from phy.readers import locate
from phy.scenario._scenario import Scenario, resolve
from phy.scenario._study import Study
from phy.scenario._sweep import swept_study
from phy.scenario._toml import apply_override, plain, read_tables, with_encoding_notes

Source = str | os.PathLike[str] | Mapping[str, Any]
_Loaded = TypeVar("_Loaded")


def load_study(source: Source, overrides: Sequence[str] = ()) -> Study:
    """Read and check a scenario and the files that it names.

    Args:
        source: a TOML file, or a mapping of the same shape. Relative paths start at the file's
            folder, or for a mapping at the working directory.
        overrides: each `section.key=VALUE`, applied in order.

    Raises:
        InputError: with the key, the cause and the remedy.
    """

    def build(tables: dict[str, Any], folder: Path, warnings: list[str]) -> Study:
        if "sweep" in tables:
            return swept_study(tables, folder, warnings)
        return Study.of(resolve(tables, folder, warnings))

    return _load(build, source, overrides)


def load_scenario(source: Source, overrides: Sequence[str] = ()) -> Scenario:
    """As `load_study`, for a scenario without a sweep.

    >>> tables = {"network": {"users": 5, "antennas": 4, "caching_gain": 1}}
    >>> scenario = load_scenario(tables, ["channel.snr_db=[0, 10]", "scheme.beamformer=ZF"])
    >>> scenario.channel.snr_db, scenario.network.multiplexing, scenario.schemes[0].label
    ((0.0, 10.0), 4, 'sparse-zf')
    """
    return _load(resolve, source, overrides)


def _load(
    build: Callable[[dict[str, Any], Path, list[str]], _Loaded],
    source: Source,
    overrides: Sequence[str],
) -> _Loaded:
    if isinstance(source, Mapping):
        tables, encoding_notes, folder = plain(source), list[str](), Path()
    else:
        path = locate("scenario", os.fspath(source), Path())
        (tables, encoding_notes), folder = read_tables(path), path.parent
    for override in overrides:
        apply_override(tables, override)
    try:
        return build(tables, folder, list(encoding_notes))
    except InputError as refusal:
        raise with_encoding_notes(refusal, encoding_notes) from None
