"""Writing a finished campaign's tables and received files."""

import csv
import filecmp
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from phy._files import replacing
from phy.campaign._campaign import Campaign
from phy.campaign._checkpoint import Point
from phy.campaign._folder import PLOTS
from phy.campaign._outcome import RECORDED_DRAWS, RECORDED_STREAMS
from phy.campaign._statistics import Tally
from phy.report._labels import to_cell

Row = Mapping[str, Any]
_STREAM_COLUMNS = (
    "interval",
    "user",
    "group",
    "symbols",
    "sinr_db",
    "measured_sinr_db",
    "decoder_sinr_db",
)


def write_tables(campaign: Campaign, folder: Path) -> None:
    """The CSV files, each streamed from the checkpoint."""
    _write(folder / "draws.csv", _draws(campaign))
    _write(folder / "streams.csv", _streams(campaign))
    _write(folder / "constellations.csv", _samples(campaign))
    _write(folder / "coefficients.csv", _coefficients(campaign))
    _write(folder / "summary.csv", (start | tally.row() for start, _, tally in _points(campaign)))


def _write(path: Path, rows: Iterable[Row]) -> None:
    """Without rows there is no file."""
    rows = iter(rows)
    if (first := next(rows, None)) is None:
        path.unlink(missing_ok=True)
        return
    with replacing(path) as scratch:
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(first)
            writer.writerows(row.values() for row in chain([first], rows))
        if path.exists() and not filecmp.cmp(path, scratch, shallow=False):
            for name in PLOTS:  # they show what the table used to hold
                path.with_name(name).unlink(missing_ok=True)


def _points(campaign: Campaign) -> Iterator[tuple[dict[str, Any], Point, Tally]]:
    for (scheme, snr_db), tally in campaign.tallies.items():
        label = to_cell(campaign.scenario.schemes[scheme].label)
        yield {"scheme": label, "snr_db": snr_db}, campaign.point(scheme, snr_db), tally


def _draws(campaign: Campaign) -> Iterator[Row]:
    for start, point, tally in _points(campaign):
        for draw, counts in enumerate(campaign.checkpoint.draws(point, range(tally.rate.count))):
            yield start | {"draw": draw} | tally.scale.draw_row(*counts)


def _streams(campaign: Campaign) -> Iterator[Row]:
    for start, point, tally in _points(campaign):
        records = campaign.checkpoint.records(point, range(min(tally.rate.count, RECORDED_DRAWS)))
        rows = ((draw, row) for draw, streams, _ in records for row in streams)
        for draw, row in islice(rows, RECORDED_STREAMS):
            yield start | {"draw": draw} | dict(zip(_STREAM_COLUMNS, row, strict=True))


def _samples(campaign: Campaign) -> Iterator[Row]:
    for start, point, _ in _points(campaign):
        for _, _, samples in campaign.checkpoint.records(point, range(1)):
            yield from (start | {"real": real, "imag": imag} for real, imag in samples)


def _coefficients(campaign: Campaign) -> Iterator[Row]:
    for index, scheme in enumerate(campaign.scenario.schemes):
        setting = campaign.simulator.setting(index, draw=0)
        if setting.matrix is None or scheme.coefficients == "adaptive":
            continue
        for (row, column), value in np.ndenumerate(setting.matrix):
            yield {
                "scheme": to_cell(scheme.label),
                "sub_interval": row + 1,
                "group": "+".join(map(str, setting.traffic.members[column] + 1)),
                "real": float(value.real),
                "imag": float(value.imag),
            }


def write_received(campaign: Campaign, folder: Path, notify: Callable[[str], None]) -> None:
    """Each user rebuilds its file from its cache. Only a whole one gets the file's own name."""
    scenario, content = campaign.scenario, campaign.simulator.content(0)
    point = campaign.point(0, scenario.channel.snr_db[-1])
    _, link = next(campaign.checkpoint.draws(point, range(1)))
    for user, file in enumerate(content.demands.tolist()):
        data = content.caches[user].rebuild(file, *campaign.checkpoint.received(point, user))
        whole = folder / "received" / f"user{user + 1}" / scenario.inputs.file_names[file]
        damaged = whole.with_name(f"{whole.name}.damaged")
        path, stale = whole, damaged
        if link.spoilt[user] or data != content.files[file]:
            path, stale = damaged, whole
            notify(
                f"User {user + 1}'s file is incomplete: {link.spoilt[user]} of {link.needed[user]} "
                f"packets did not arrive intact. What arrived is in {damaged}."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        stale.unlink(missing_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(data)
