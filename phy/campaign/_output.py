"""What a finished campaign writes: its tables, its received files and notes on them."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phy.campaign._campaign import Campaign
from phy.campaign._mean_time import time_notes
from phy.campaign._parts import segments
from phy.campaign._saved_channels import write_channels
from phy.campaign._simulator import matrix_of
from phy.results import Point, cells, replacing, to_cell, write_tables
from phy.scenario import Study
from phy.schemes import beam_powers
from scheduler import groups


def write_results(campaign: Campaign, folder: Path, notify: Callable[[str], None]) -> None:
    """Also tells the user what the tables alone would let them overlook."""
    study, entries = campaign.study, campaign.entries()
    tallies = write_tables(folder, campaign.checkpoint, entries, _coefficients(campaign))
    for note in study.notes_on_choices(campaign.chosen):
        notify(note)
    for note in time_notes(entries, tallies):
        notify(note)
    unconverged: dict[str, int] = {}
    for entry, tally in zip(entries, tallies, strict=True):
        unconverged[entry.label] = unconverged.get(entry.label, 0) + tally.unconverged
    if counts := [f'"{label}": {count}' for label, count in unconverged.items() if count]:
        notify(
            f"{' and '.join(counts)} designs did not converge. They are valid, and their rates "
            "are real, but better ones may exist."
        )
    if any(s.draws == 1 and s.channels is None and s.curve.channel.scattered for s in study.series):
        notify("With one draw, the error bars describe that channel only, and not the fading.")
    written: dict[Point, int] = {}
    for entry in entries:
        written[entry.point] = max(entry.draws, written.get(entry.point, 0))
    if campaign.checkpoint.holds_more_than(written):
        notify(
            "The checkpoint also holds draws, SNRs or schemes that this scenario does not ask "
            "for. They are left out of the tables, and come back when asked for."
        )
    if study.saves_channels:
        notify(write_channels(study.series[0], max(entry.draws for entry in entries), folder))
    if study.saves_files:
        _write_received(campaign, entries[len(study.series[0].snrs_db) - 1].point, folder, notify)


def scaled_beams(study: Study) -> Iterator[str]:
    """A note on each registered scheduler whose beams are not sent as it gave them."""
    for label, series in {each.label: each for each in study.series}.items():
        shares = beam_powers(series.curve.plans[-1])
        if not np.allclose(shares, 1, rtol=1e-3):
            ends = " to ".join(dict.fromkeys(f"{end(shares):.3g}" for end in (min, max)))
            yield (
                f'The beams that "{label}" proposes spend {ends} times the power on a trial '
                "channel. Each slot's beams are scaled by one factor, to spend exactly the power."
            )


def _coefficients(campaign: Campaign) -> Iterator[Mapping[str, Any]]:
    for series in campaign.study.series:
        plan, *others = series.curve.plans
        matrix = matrix_of(series.curve, plan, draw=0)
        if matrix is None or others or plan.rest or plan.options.coefficients == "adaptive":
            continue
        start = {"scheme": to_cell(series.label), **cells(series.coordinates)}
        members = groups(plan.schedule.extent.served, plan.size.whole_gain + 1)
        for (row, column), value in np.ndenumerate(matrix):
            yield start | {
                "sub_interval": row + 1,
                "group": "+".join(map(str, members[column] + 1)),
                "real": float(value.real),
                "imag": float(value.imag),
            }


def _write_received(
    campaign: Campaign, point: Point, folder: Path, notify: Callable[[str], None]
) -> None:
    """Each user rebuilds its file from its cache. Only a whole one gets the file's own name."""
    curve, checkpoint = campaign.study.series[0].curve, campaign.checkpoint
    alpha = next(checkpoint.draws(point, range(1)))["multiplexing"][0]
    plan = next(plan for plan in curve.plans if plan.size.multiplexing == alpha)
    caches = [
        (segment, parts, campaign.simulator.contents.of(curve, segment, 0))
        for segment, parts in segments(curve, plan)
    ]
    for user, file in enumerate(curve.files.asked(np.arange(1))[0].tolist()):
        original = curve.files.read(file)
        data = bytearray(len(original))
        cached = plan.segments[-1].span(len(data)).stop  # from there on, by every user
        data[cached:] = original[cached:]
        for segment, parts, content in caches:
            span, received = segment.span(len(data)), checkpoint.received(point, user, parts)
            rebuilt = content.caches[user].rebuild(content.demands[user], *received)
            data[span.start : span.stop] = rebuilt
        whole = folder / "received" / f"user{user + 1}" / curve.files.name(file)
        damaged = whole.with_name(f"{whole.name}.damaged")
        path, stale = whole, damaged
        if data != original:
            path, stale = damaged, whole
            wrong = np.frombuffer(data, np.uint8) != np.frombuffer(original, np.uint8)
            notify(
                f"User {user + 1}'s file is incomplete: {wrong.sum():,} of its {len(data):,} "
                f"bytes are wrong. What arrived is in {damaged}."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        stale.unlink(missing_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(data)
