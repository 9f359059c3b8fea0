"""The sizes of a scheme's delivery, and how a draw is cut into parts. Only counting."""

from dataclasses import dataclass
from math import comb

from cc import Placement
from phy.scenario._limits import matrix_shape, packet_memory, piece_bytes, receptions_and_streams
from phy.scenario._model import Scenario, Scheme

# Checkpoints and noise are keyed by part, so these sizes belong to the stored format.
_PART_INTERVALS = 2048
_SLOW_PART_INTERVALS = 32


@dataclass(frozen=True)
class Plan:
    """`used` is how many of a draw's `intervals` are computed: all, or a sample."""

    sub_intervals: int
    streams: int
    pieces: int
    intervals: int
    used: int
    part_intervals: int
    closed_form: bool
    """Whether the precoder is one quick design, scaled by the power."""

    @classmethod
    def of(cls, scenario: Scenario, scheme: Scheme) -> "Plan":
        network, alpha = scenario.network, scheme.multiplexing
        users, gain = network.users, network.caching_gain
        quick = (
            scheme.delivery in ("linear", "no-cc", "signal-level")
            and scheme.ordering != "search"
            and scheme.receiver == "zf"
        )
        closed_form = quick and scheme.beamformer != "optimized"
        coded = scenario.link is not None and scenario.link.code != "none"
        slow = coded or not (closed_form or (quick and scheme.solver == "native"))
        part = _SLOW_PART_INTERVALS // scheme.layers**2 if slow else _PART_INTERVALS
        _, streams = receptions_and_streams(network, scheme)
        if scheme.delivery == "no-cc":
            return cls(1, streams, alpha, users, users, part, closed_form)
        delta, _ = matrix_shape(network, scheme)
        pieces = Placement.coded(users, gain, alpha).pieces
        intervals = used = comb(users, gain + alpha)
        if network.sample_intervals and scheme.beamformer == "optimized":
            used = min(network.sample_intervals, intervals)
        sub_intervals = 1 if scheme.delivery == "sic" else delta
        return cls(sub_intervals, streams, pieces, intervals, used, part, closed_form)

    @property
    def parts(self) -> int:
        """The pieces of work in a draw at one SNR."""
        return -(-self.used // self.part_intervals)


def describe(scenario: Scenario) -> str:
    """The sizes that `--dry-run` prints."""
    network, channel = scenario.network, scenario.channel
    lines = [
        f"K = {network.users} users, L = {network.antennas} antennas, t = {network.caching_gain}; "
        f"{len(channel.snr_db)} SNRs, {channel.draws:,} draws"
    ]
    longest = scenario.library.file_bytes or max(map(len, scenario.inputs.files or [b""]))
    for scheme in scenario.schemes:
        plan = Plan.of(scenario, scheme)
        sampled = f" ({plan.used:,} sampled)" if plan.used < plan.intervals else ""
        lines += [
            f"{scheme.label}:",
            f"  sub-intervals (δ)    {plan.sub_intervals}",
            f"  streams an interval  {plan.streams}",
            f"  intervals a draw     {plan.intervals:,}{sampled}",
            f"  pieces a file        {plan.pieces:,}",
        ]
        memory = 300e6  # Python, the libraries and the kernels' bounded batches
        if scenario.link:
            piece = piece_bytes(network, scheme, longest)
            lines.append(f"  bytes a piece        {piece:,}")
            memory += (network.caching_gain + 2) * network.files * max(piece * plan.pieces, longest)
            memory += packet_memory(network, scheme, scenario.link, longest)
        lines.append(f"  memory a worker      about {memory / 1e6:,.0f} MB")
    return "\n".join(lines)


def saves_files(scenario: Scenario, scheme: int, snr_db: float, draw: int) -> bool:
    """Whether this is the delivery whose files are written out."""
    last = scenario.channel.snr_db[-1]
    return scenario.library.save and (scheme, snr_db, draw) == (0, last, 0)
