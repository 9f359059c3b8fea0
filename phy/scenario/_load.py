"""The way from a scenario file to a `Scenario`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from phy._errors import InputError
from phy.readers import locate
from phy.scenario import _inputs, _tables
from phy.scenario._channel import resolve_channel
from phy.scenario._channel_file import read_channels
from phy.scenario._keys import validate
from phy.scenario._levels import level_notes
from phy.scenario._limits import check_sizes
from phy.scenario._model import Inputs, Scenario
from phy.scenario._schemes import resolve_schemes
from phy.scenario._toml import apply_override, doubted, plain, read_tables


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str] = ()
) -> Scenario:
    """Read and check a scenario and the files that it names.

    Args:
        source: a TOML file, or a mapping of the same shape. Relative paths start at the file's
            folder, or for a mapping at the working directory.
        overrides: each `section.key=VALUE`, applied in order.

    Raises:
        InputError: with the key, the cause and the remedy.

    >>> tables = {"network": {"users": 5, "antennas": 4, "caching_gain": 1}}
    >>> scenario = load_scenario(tables, ["channel.snr_db=[0, 10]", "scheme.beamformer=ZF"])
    >>> scenario.channel.snr_db, scenario.network.multiplexing, scenario.schemes[0].label
    ((0.0, 10.0), 4, 'sparse-zf')
    """
    if isinstance(source, Mapping):
        tables, doubts, folder = plain(source), list[str](), Path()
    else:
        path = locate("scenario", os.fspath(source), Path())
        (tables, doubts), folder = read_tables(path), path.parent
    for override in overrides:
        apply_override(tables, override)
    try:
        return _resolve(tables, folder, warnings=list(doubts))
    except InputError as refusal:
        raise doubted(refusal, doubts) from None


def _resolve(tables: dict[str, Any], folder: Path, warnings: list[str]) -> Scenario:
    document = validate(tables)
    network = _tables.resolve_network(document)
    link = document.link and _tables.resolve_link(document.link)
    channel = resolve_channel(document.channel, network.users, folder)
    library = _tables.resolve_library(document, folder)
    schemes = resolve_schemes(document, network, folder, warnings)
    _tables.check_stop(document)
    check_sizes(network, schemes, warnings)
    if link:
        _inputs.check_library(network, schemes, link, library)

    # Data comes last, so that no refusal of a key waits for a large file.
    matrices = _inputs.read_matrices(network, schemes)
    channels = read_channels(channel, network.users, network.antennas, warnings)
    if channels is not None and "draws" not in channel.model_fields_set:
        channel = channel.model_copy(update={"draws": len(channels)})
    warnings += level_notes(channel, channels, bool(link), [each.csit_error for each in schemes])
    files = _inputs.read_library(library) if link else None
    return Scenario(
        seed=document.seed,
        title=document.title,
        network=network,
        channel=channel,
        library=library,
        link=link,
        schemes=schemes,
        stop=document.stop,
        inputs=Inputs(channels, files, _inputs.file_names(network, library), matrices),
        warnings=tuple(warnings),
    )
