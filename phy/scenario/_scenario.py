"""One scenario without a sweep: checked, with every default filled in and every file read."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from phy import slot_search
from phy._errors import InputError
from phy._types import Complex
from phy._wording import shown
from phy.channel import ChannelModel, Grid
from phy.receiver import Framing
from phy.scenario import _inputs
from phy.scenario._cell import CellTable, edge_snrs, resolve_cell
from phy.scenario._channel import Channel, check_saving, resolve_channel
from phy.scenario._channel_file import read_channels
from phy.scenario._csit import check_csit, check_error, csit_source
from phy.scenario._document import validate
from phy.scenario._files import Files
from phy.scenario._identity import scheme_identity, shared_identity
from phy.scenario._inputs import Inputs
from phy.scenario._levels import level_notes
from phy.scenario._library import Library, resolve_library
from phy.scenario._limits import check_memory, fitting, sample_size
from phy.scenario._link import Link, resolve_link
from phy.scenario._network import Network, resolve_network
from phy.scenario._ofdm import Ofdm, delay_line, resolve_ofdm
from phy.scenario._packets import packet_notes
from phy.scenario._pilots import PilotsTable, resolve_pilots
from phy.scenario._plans import Choice, resolve_scheme
from phy.scenario._plot import Plot, check_plot
from phy.scenario._point import Band, Curve, Series, Targets
from phy.scenario._scheme import (
    SchemeTable,
    check_against_channel,
    delivery_that_searches,
    without_nulls,
)
from phy.scenario._signalling import ControlTable, FeedbackTable, check_signalling
from phy.scenario._stop import Stop, check_stop
from phy.schemes import Plan


@dataclass(frozen=True, eq=False)
class Scenario:
    """The resolved tables. `series` is what the rest of cachelink works with.

    Attributes:
        snrs_db: as they were given, or from the cell's powers.
    """

    seed: int
    title: str
    network: Network
    channel: Channel
    cell: CellTable | None
    snrs_db: tuple[float, ...]
    library: Library
    link: Link | None
    pilots: PilotsTable | None
    ofdm: Ofdm | None
    feedback: FeedbackTable | None
    control: ControlTable | None
    choices: tuple[Choice, ...]
    stop: Stop | None
    plot: Plot | None
    inputs: Inputs
    warnings: tuple[str, ...]

    @property
    def schemes(self) -> tuple[SchemeTable, ...]:
        """The [[scheme]] tables."""
        return tuple(choice.table for choice in self.choices)

    def resolved(self) -> dict[str, Any]:
        """Plain data in the shape of the TOML, which loads again."""
        names: tuple[str, ...] = ("network", "channel", "cell", "library", "link", "pilots", "ofdm")
        names += ("feedback", "control", "stop", "plot")
        tables = {name: table.resolved() for name in names if (table := getattr(self, name))}
        if any(plan.share < 1 for choice in self.choices for plan in choice.plans):
            size = self.network.gain * self.network.files / self.network.users
            tables["network"].setdefault("cache_files", float(size))  # which allows the sharing
        schemes = [scheme.resolved() for scheme in self.schemes]
        return {"seed": self.seed, "title": self.title, **tables, "scheme": schemes}

    @cached_property
    def series(self) -> tuple[Series, ...]:
        """One for each scheme."""
        network, channel, inputs = self.network, self.channel, self.inputs
        names = ("network", "channel", *(("library", "link") if self.link else ()))
        optional = ("cell", "pilots", "ofdm", "feedback", "control")
        names += tuple(name for name in optional if getattr(self, name))
        shared = shared_identity(self.seed, {name: getattr(self, name) for name in names}, inputs)
        shape = (-1, network.users, network.receive_antennas, network.antennas)
        given, estimates = _as_simulated(shape, inputs.channels, inputs.estimates)
        misled = (
            given is not None and estimates is not None and not np.array_equal(estimates, given)
        )
        model = _channel_model(network, channel, self.cell, self.ofdm)
        pilots = self.pilots.settings if self.pilots else None
        grid = self.ofdm.grid if self.ofdm else None
        feedback, link = self.feedback.settings(grid) if self.feedback else None, None
        if self.link:
            link = replace(self.link.settings, feedback=feedback, control=bool(self.control))
        selective = model.selective(given)
        targets = Targets(**self.stop.model_dump()) if self.stop else None
        band = None
        if self.cell and self.cell.bandwidth_mhz:
            band = Band(1e6 * self.cell.bandwidth_mhz, self.cell.zero_snr_dbm(channel))

        def one(choice: Choice) -> Series:
            table, plans = choice.table, choice.plans
            _on_air(plans, model, plans[0].framing(pilots, grid, model), selective)
            curve = Curve(
                self.seed,
                plans,
                model,
                csit_source(channel, self.pilots, table.csit_error, misled),
                link if plans[0].scheme.policy.has_link else None,
                table.backoff_db,
                inputs.files,
                pilots,
                grid,
                1e-3 * (channel.csit_delay_ms or 0),
                channel.csit_history,
            )
            return Series(
                table.label,
                choice.number,
                curve,
                self.snrs_db,
                channel.draws,
                targets if curve.link or not targets else targets.of_rates,
                given,
                shared,
                scheme_identity(table, plans),
                band,
                estimates=estimates,
            )

        return tuple(map(one, self.choices))


def _as_simulated(shape: tuple[int, ...], *arrays: Complex | None) -> list[Complex | None]:
    """Channels and estimates in that shape, with an axis of subcarriers only if one needs it."""
    selective = any(
        array is not None and array.ndim == 5 and any((each != each[0]).any() for each in array)
        for array in arrays
    )
    return [
        array
        if array is None or selective
        else array[:, 0]
        if array.ndim == 5
        else array.reshape(shape)
        for array in arrays
    ]


def _channel_model(
    network: Network, channel: Channel, cell: CellTable | None, ofdm: Ofdm | None
) -> ChannelModel:
    return ChannelModel(
        antennas=network.antennas,
        receive_antennas=network.receive_antennas,
        path_loss_db=channel.path_loss_db,
        scattered=channel.model != "awgn",
        rician_factor=channel.rician_factor,
        angles_deg=channel.angles_deg,
        correlation=channel.correlation,
        fading=channel.fading,
        coherence_uses=channel.coherence_uses,
        line=delay_line(channel, ofdm),
        cell=cell.cell(channel) if cell else None,
    )


def _on_air(
    plans: tuple[Plan, ...], model: ChannelModel, framing: Framing, selective: bool
) -> None:
    """Tell the plans if an interval has several designs, and if a codeword meets more than one."""
    subbands = len(framing.grid.widths) if selective and framing.grid else 1
    shared = subbands > 1 or (framing.period is not None and model.fading != "block")
    for plan in (segment for each in plans for segment in each.segments):
        many, lag = shared or model.changing, model.moving * subbands
        plan.options = replace(plan.options, many_designs=many, shared_orders=shared, lag=lag)


def resolve(
    tables: dict[str, Any],
    folder: Path,
    warnings: list[str],
    left_out: list[InputError] | None = None,
) -> Scenario:
    """Check the tables, and read the files that they name.

    With a list `left_out`, a scheme's refusal goes there, and the others go on without it.
    """
    document = validate(tables)
    with_nulls = not all(map(without_nulls, document.scheme))
    paths = document.library.paths
    network = resolve_network(document.network, paths, bool(document.link), with_nulls)
    link = document.link and resolve_link(document.link)
    with_carrier = bool(document.cell and document.cell.uses_carrier)
    channel = resolve_channel(document.channel, network.users, folder, with_carrier)
    ofdm = document.ofdm and resolve_ofdm(document.ofdm)
    pilots = document.pilots and resolve_pilots(document.pilots, bool(ofdm), channel.coherence_uses)
    grid, training = ofdm.grid if ofdm else None, pilots.settings if pilots else None
    cell = document.cell and resolve_cell(document.cell, channel, grid, warnings)
    snrs_db, model = edge_snrs(cell, channel), _channel_model(network, channel, cell, ofdm)
    check_csit(channel, pilots, network.antennas)
    check_signalling(document.feedback, document.control, link, bool(ofdm))
    library = resolve_library(document.library, bool(link), folder)
    if document.stop:
        check_stop(document.stop, bool(link))
    files, choices = _inputs.files_of(document.seed, network, library, bool(link)), list[Choice]()
    for number in range(len(document.scheme)):
        try:
            choice = resolve_scheme(document, number, network, files, folder, warnings)
            check_against_channel(choice.table, model, f"scheme.{number + 1}")
            _check_label(choice, choices)
            check_error(channel, pilots, f"scheme.{number + 1}", choice.table.csit_error)
            if pilots or ofdm or model.changing:
                plans = fitting(choice.plans, training, grid, model, choice.name, warnings)
                choice = replace(choice, plans=plans)
            for plan in (segment for each in choice.plans for segment in each.segments):
                plan.sample = sample_size(plan, network.sample_intervals, choice.name, warnings)
            for plan in choice.plans:
                if link:
                    key = "library.paths" if library.paths else "library.file_bytes"
                    sizes = files.most_asked, key, max(files.demanded_bytes)
                    check_memory(plan, choice.table.label, link.settings, *sizes)
            choices.append(choice)
        except InputError as refusal:
            if left_out is None:
                raise
            left_out.append(refusal)
    if document.plot:
        check_plot(document.plot, [choice.table.label for choice in choices])
    if library.save and choices and not choices[0].plans[0].scheme.policy.has_link:
        raise InputError(
            f"library.save: it writes the first scheme's files, and {choices[0].name} is a "
            "bound without a link. Put another scheme first."
        )
    if link and choices:
        # The others get their notes once they have chosen.
        fixed = {choice.name: choice.plans for choice in choices if len(choice.plans) == 1}
        warnings += packet_notes(fixed, link.settings, files.demanded_bytes).values()
    warnings += _repeated_demands(files, choices)

    # Large files come last, so that no refusal of a key waits for one.
    channels, estimates = read_channels(
        channel,
        network.users,
        network.antennas,
        warnings,
        network.receive_antennas,
        grid.subcarriers if grid else None,
    )
    if channels is not None and "draws" not in channel.model_fields_set:
        channel = channel.model_copy(update={"draws": len(channels)})
    _check_bounds(choices, model, channels, grid)
    errors = [choice.table.csit_error for choice in choices] or [0.0]
    warnings += level_notes(
        channel, model.cell, snrs_db, channels, bool(link or pilots or ofdm), errors
    )
    if channel.save:
        subcarriers = grid.subcarriers if grid and model.selective(channels) else 1
        check_saving(
            channel, subcarriers * network.users * network.receive_antennas * network.antennas
        )
    files_digest = None
    if link and library.paths:
        files, files_digest = _inputs.read_library(files, library.paths, channel.draws)
    return Scenario(
        seed=document.seed,
        title=document.title,
        network=network,
        channel=channel,
        cell=cell,
        snrs_db=snrs_db,
        library=library,
        link=link,
        pilots=pilots,
        ofdm=ofdm,
        feedback=document.feedback,
        control=document.control,
        choices=tuple(choices),
        stop=document.stop,
        plot=document.plot,
        inputs=Inputs(channels, estimates, files, files_digest),
        warnings=tuple(warnings),
    )


def _repeated_demands(files: Files, choices: list[Choice]) -> list[str]:
    fixed = [choice.name for choice in choices if choice.plans[0].scheme.policy.has_intervals]
    if not fixed or (files.users == 1 if files.drawn else files.most_asked == files.users):
        return []
    return [
        f"network.demands: users {'may ' * files.drawn}ask for the same file, and a fixed schedule "
        f"sends it to each of them separately: {', '.join(fixed)}. To send shared data once, use "
        f"{delivery_that_searches()}."
    ]


def _check_bounds(
    choices: list[Choice], model: ChannelModel, given: Complex | None, grid: Grid | None
) -> None:
    powers = model.users * (grid.subcarriers if grid and model.selective(given) else 1)
    for choice in choices:
        if not choice.plans[0].scheme.policy.has_link and powers > slot_search.MOST_BOUND_POWERS:
            raise InputError(
                f"{choice.name}: users × subcarriers is {powers:,}, and the limit for the "
                f"dirty-paper bound is {slot_search.MOST_BOUND_POWERS}. Lower "
                "ofdm.resource_blocks, or remove the scheme."
            )


def _check_label(choice: Choice, earlier: list[Choice]) -> None:
    for other in earlier:
        if other.table.label == choice.table.label:
            raise InputError(
                f"scheme.{choice.number + 1}.label: scheme {other.number + 1} is also called "
                f"{shown(choice.table.label)}. Give each scheme its own label."
            )
