"""Writing the drawn channels, as a file that a scenario can read."""

import json
from pathlib import Path

import numpy as np

from phy._types import Complex
from phy.channel import Channels, EstimateFile, Fading, GaussianError
from phy.results import CHANNELS, staged
from phy.scenario import Series

_ENTRIES_AT_ONCE = 2**20


def write_channels(series: Series, draws: int, folder: Path) -> str:
    """Stage the series' first channels, with their path gains. Returns a note on reading them."""
    curve, model, draws = series.curve, series.curve.channel, min(draws, series.draws)
    subcarriers = curve.grid.subcarriers if curve.grid and model.selective(series.channels) else 0
    axes = {"draws": draws, "subcarriers": subcarriers, "users": model.users}
    axes |= {"receive_antennas": model.receive_antennas * (model.receive_antennas > 1)}
    axes = {name: size for name, size in (axes | {"antennas": model.antennas}).items() if size}
    header = {"descr": "<c16", "fortran_order": False, "shape": tuple(axes.values())}
    entries = model.users * model.receive_antennas * model.antennas
    step = 1 if curve.grid else max(_ENTRIES_AT_ONCE // entries, 1)
    with staged(folder, CHANNELS) as path, path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, draws, step):
            own = np.arange(start, min(start + step, draws))
            given = None if series.channels is None else series.channels[own]
            channels = Channels(model, curve.seed, own, given, curve.grid)
            file.write(_still(channels).astype("<c16").tobytes())
    note = (
        f"{CHANNELS} has the channels with the users' path gains. To run on them, give [channel] "
        f'only file = "{CHANNELS}", axes = {json.dumps(list(axes))}, the snr_db of summary.csv and '
        "any csit_error or csit_bits, and remove any [cell]."
    )
    source, scaled = curve.csit_source, model.cell or any(model.path_loss_db)
    if isinstance(source, EstimateFile):
        note += " The estimates of csit_file are not saved, and would need the same scaling."
    elif isinstance(source, GaussianError) and source.noisy and scaled:
        note += " Rates with csit_error will differ, since a file does not tell the users' gains."
    return note


def _still(channels: Channels) -> Complex:
    """(draws or subcarriers, users, receive antennas, antennas). With a grid, of one draw."""
    first, everyone = np.zeros(1, np.int64), np.arange(channels.model.users)
    if channels.grid is None:
        return channels.flat(first, everyone[None])
    paths = Fading(channels, 0, everyone).at(first, np.zeros((1, 1)))
    return np.asarray(np.moveaxis(paths[0, ..., 0, :].conj(), 3, 0))
