"""All that one run computes."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from phy.scenario._memory import library_bytes, worker_memory
from phy.scenario._packets import packet_notes
from phy.scenario._point import Series
from phy.scenario._scenario import Scenario
from phy.schemes import Plan

_DESCRIBED_PLACES = 12
_MOST_NOTES = 20
_ON_A_SCHEME = re.compile(r"(scheme\.\d+ \(.*?\)) ([a-z]+ .*)")
_NUMBERS = re.compile(r"\[.*?\]|[\d,]+")


@dataclass(frozen=True, eq=False)
class Study:
    """A series for each scheme, at each place of a sweep. A point is a series at one SNR.

    Attributes:
        swept: the swept keys.
        resolved: plain data in the shape of the TOML, which loads again.
        saves_files: whether the first series' received files are written out.
        saves_channels: the same for its channels.
        places: with a sweep, the `coordinates` and the resolved `scenario` of each place.
    """

    series: tuple[Series, ...]
    resolved: dict[str, Any]
    warnings: tuple[str, ...]
    saves_files: bool
    saves_channels: bool
    swept: tuple[str, ...] = ()
    places: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, scenario: Scenario) -> "Study":
        """The study of a scenario without a sweep."""
        notes = tuple(located({note: [""] for note in scenario.warnings}, 1))
        saves = scenario.library.save, scenario.channel.save
        return cls(scenario.series, scenario.resolved(), notes, *saves)

    def describe(self) -> str:
        """The sizes that `--dry-run` prints."""
        places, lines = self._by_place(), []
        curves = [series.curve for series in self.series]
        libraries = library_bytes((curve, plan) for curve in curves for plan in curve.segments)
        for schemes in list(places.values())[:_DESCRIBED_PLACES]:
            first = schemes[0]
            size, segments = first.curve.plans[0].size, first.curve.plans[0].segments
            gain = size.users - sum(n.share * (size.users - n.size.caching_gain) for n in segments)
            lines += [f"At {place_name(first.coordinates)}:"] if self.swept else []
            lines.append(
                f"K = {size.users} users, L = {size.antennas} antennas, t = {gain}; "
                f"{len(first.snrs_db)} SNRs, {first.draws:,} draws"
            )
            for series in schemes:
                for plan in series.curve.segments:
                    lines += _plan_lines(series, plan, libraries)
        if len(places) > _DESCRIBED_PLACES:
            lines.append(f"... and {len(places) - _DESCRIBED_PLACES:,} more places of the sweep")
            most = max(
                worker_memory(curve, plan, libraries) for curve in curves for plan in curve.segments
            )
            lines.append(f"At any place, a worker takes {_at_most(most)}")
        points = f"{sum(len(series.snrs_db) for series in self.series):,} points"
        sweep = f", at {len(places):,} places of the sweep" if self.swept else ""
        return "\n".join([*lines, f"{points} in all (a point is one scheme at one SNR){sweep}"])

    def notes_on_choices(self, chosen: Callable[[Series], Collection[int]]) -> Iterator[str]:
        """The notes on packets that had to wait for the values of α that a series has `chosen`."""
        places, notes = self._by_place(), dict[str, list[str]]()
        for schemes in places.values():
            link = next((each.curve.link for each in schemes if each.curve.link), None)
            files = schemes[0].curve.files.demanded_bytes
            fixed, used = dict[str, tuple[Plan, ...]](), dict[str, tuple[Plan, ...]]()
            for series in schemes if link else ():
                name, plans = f"scheme.{series.scheme + 1} ({series.label})", series.curve.plans
                if len(plans) == 1:
                    fixed[name] = used[name] = plans
                else:
                    alphas = chosen(series)
                    used[name] = tuple(each for each in plans if each.size.multiplexing in alphas)
            if link and len(fixed) < len(used):
                said = packet_notes(fixed, link, files)
                for subject, note in packet_notes(used, link, files).items():
                    if subject not in said:
                        notes.setdefault(note, []).append(place_name(schemes[0].coordinates))
        return located(notes, len(places))

    def _by_place(self) -> dict[str, list[Series]]:
        places: dict[str, list[Series]] = {}
        for series in self.series:
            places.setdefault(str(series.coordinates), []).append(series)
        return places


def located(notes: dict[str, list[str]], count: int) -> Iterator[str]:
    """The notes, each with its first place unless it holds at all `count` of them.

    Of notes on schemes that differ only in the scheme and in their numbers, the first is given.
    """
    kinds: dict[str, list[str]] = {}
    for note in notes:
        match = _ON_A_SCHEME.fullmatch(note)
        kinds.setdefault(_NUMBERS.sub("", match[2]) if match else note, []).append(note)

    def one(alike: list[str]) -> str:
        first, places = alike[0], list(dict.fromkeys(n for each in alike for n in notes[each]))
        _, *schemes = dict.fromkeys(_ON_A_SCHEME.sub(r"\1", each) for each in alike)
        others = f" and {len(places) - 1} more" if len(places) > 1 else ""
        everywhere = len(places) >= count and len(notes[first]) >= count
        note = first if everywhere else f"At {places[0]}{others}: {first}"
        return f"{note} The like holds for {', '.join(schemes)}." if schemes else note

    return few(list(map(one, kinds.values())), "notes")


def few(notes: list[str], kind: str) -> Iterator[str]:
    """The first notes, and a count of the rest."""
    yield from notes[:_MOST_NOTES]
    if len(notes) > _MOST_NOTES:
        yield f"{len(notes) - _MOST_NOTES:,} more {kind}, of the kinds above or others."


def place_name(coordinates: dict[str, Any]) -> str:
    """A place of a sweep, as messages name it."""
    return ", ".join(f"{key} = {value}" for key, value in coordinates.items())


def _plan_lines(series: Series, plan: Plan, libraries: int) -> list[str]:
    curve, used, schedule = series.curve, plan.intervals, plan.schedule
    choice = f", with α = {plan.size.multiplexing}" if len(curve.plans) > 1 else ""
    if plan.share < 1:
        choice += f", on {float(plan.share):.1%} of each file as for t = {plan.size.caching_gain}"
    sampled = f" ({used:,} sampled)" if used < schedule.count else ""
    lines = [
        f"{series.label}{choice}:",
        f"  sub-intervals (δ)    {plan.cost.sub_intervals}",
        f"  streams an interval  {schedule.extent.streams}",
        f"  intervals a draw     {schedule.count:,}{sampled}",
        f"  pieces a file        {schedule.placement.pieces:,}",
    ]
    fixed = plan.scheme.policy.has_intervals
    if not fixed:
        lines[1:] = [f"  pieces a file        {schedule.placement.pieces:,}"]
        lines.append(f"  needs a draw         {plan.needs:,}")
    if fixed and not curve.plain:
        framing = plan.framing(curve.pilots, curve.grid, curve.channel)
        lines += [f"  beams with pilots    {framing.beams:,}"] if curve.pilots else []
        lines.append(f"  airtime with data    at most {framing.data_share:.1%}")
    if fixed and curve.link:
        longest = max(curve.files.demanded_bytes)
        lines.append(f"  bytes a piece        {plan.piece_bytes(longest):,}")
        lines.append(
            f"  bits a packet        {curve.link.sent_packet_bits(plan.piece_bytes(longest)):,}"
        )
    return [*lines, f"  memory a worker      {_at_most(worker_memory(curve, plan, libraries))}"]


def _at_most(memory: int) -> str:
    return f"at most {-(-memory // 10**7) * 10:,} MB"
