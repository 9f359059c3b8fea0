"""One interval by itself: its design, and bytes sent through it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phy._errors import InputError
from phy._seeds import Purpose, generator
from phy._types import Bytes, Complex, Flags, Real
from phy.air import FlatAir, constellation
from phy.channel import ChannelEstimate
from phy.kernels import Generators
from phy.link import (
    Announcement,
    Forecast,
    LinkSettings,
    Receiver,
    Transmitter,
    common_format,
    messages,
    send_uncoded,
)
from phy.receiver import analyse, effective_gains, form_filters
from phy.scenario import load_scenario
from scheduler import Pattern


@dataclass(frozen=True, eq=False)
class Interval:
    """A designed interval, made by `design_interval`. Users are rows of its channel, from 0.

    Attributes:
        precoder: the antennas' weights, of shape (sub-intervals, antennas, streams). With
            `layers`, the first and last axes are that many times as long.
        groups: for each stream, the users who want it.
        sinr: a row for each user, with the SINR of each stream that it wants, in the order of
            the streams. These are ratios, not dB.
        rate: what every stream can carry, in bits per channel use. For the linear scheme it is
            log₂(1 + the smallest SINR) / sub-intervals.

    Example::

        interval = design_interval([[1, 0], [0, 1], [1, 1]], snr_db=30, caching_gain=1)
        decoded = interval.send([b"0+1", b"0+2", b"1+2"], modulation="qpsk")
        decoded[2]  # user 2 has streams 1 and 2: {1: b"0+2", 2: b"1+2"}
    """

    precoder: Complex = field(repr=False)
    groups: tuple[tuple[int, ...], ...]
    sinr: Real = field(repr=False)
    rate: float
    _air: FlatAir = field(repr=False)
    _tables: dict[str, Any] = field(repr=False)

    def send(
        self, codewords: Sequence[bytes], *, seed: int = 1, **link: Any
    ) -> list[dict[int, bytes]]:
        """Send a codeword on each stream through the noise, and return what each user decoded.

        Args:
            codewords: one for each stream, of any lengths.
            link: the keys of a scenario's [link] table, such as `modulation="qpsk"`.

        Returns:
            For each user, the bytes of each stream that it wants. With a code, a stream with a
            packet that never passed its CRC is left out.
        """
        if "snr_db" in link:
            raise InputError(
                "snr_db: the beams were designed for one SNR. Give it to design_interval."
            )
        if len(codewords) != len(self.groups) or not any(codewords):
            raise InputError(
                f"codewords: give {len(self.groups)}, one a stream, and not all empty."
            )
        scenario = load_scenario(self._tables | {"seed": seed, "link": link})
        assert scenario.link is not None
        pattern, settings = self._air.transmission.pattern, scenario.link.settings
        width = max(map(len, codewords))
        padded = [bytes(codeword).ljust(width, b"\0") for codeword in codewords]
        noise = Generators.of(scenario.seed, Purpose.LINK, np.zeros(1, dtype=np.int64))
        if settings.coded:
            data, lost = self._coded(padded, settings, scenario.link.backoff_db, noise.single)
        else:
            sent = np.frombuffer(b"".join(padded), dtype=np.uint8).reshape(1, -1, width)
            rebuilt, points = (
                sent[:, pattern.cached[:, 1]],
                constellation(settings.symbol_bits or 0),
            )
            data = send_uncoded(self._air, sent, rebuilt, points, noise).data[0]
            lost = np.zeros(pattern.wanted.shape, bool)
        return [
            {
                stream: data[user, n, : len(codewords[stream])].tobytes()
                for n, stream in enumerate(streams)
                if not lost[user, n]
            }
            for user, streams in enumerate(pattern.wanted.tolist())
        ]

    def _coded(
        self,
        codewords: list[bytes],
        link: LinkSettings,
        backoff_db: float,
        rng: np.random.Generator,
    ) -> tuple[Bytes, Flags]:
        """What each user decoded of each of its streams, and where a CRC never passed."""
        layout, width = self._air.transmission.layout, len(codewords[0])
        pattern, forecast = layout.pattern, Forecast(self._air.receivers.sinrs)
        left, users = np.full(pattern.streams, 8 * width), np.arange(pattern.served)
        chosen = common_format(link, link.payload_bits(width), layout, forecast, backoff_db, left)
        library, terms = messages(codewords, pattern)
        # The codewords are the caller's own, so users are simply given those that they can rebuild.
        transmitter, receiver = Transmitter(library, rng), Receiver(dict.fromkeys(users, library))
        bits, lost = [], np.zeros(pattern.wanted.shape, bool)
        for burst in chosen.bursts(pattern.wanted.size + len(pattern.cached)):
            terms[3] = (size := int(burst.bits.max())) * (terms[1] + 1)
            sent: Announcement | None = Announcement(
                layout, users, terms.copy(), burst, link.lengths
            )
            while sent:
                told = sent.seeded(lambda: int(rng.integers(2**31)))
                feedback = receiver.receive(told, transmitter.send(told, self._air)[0])
                sent = told.repeat(feedback)
            bits.append(np.unpackbits(receiver.finish(told), axis=2, count=size))
            lost |= told.failed(feedback).any(axis=2)
            terms[2] += terms[3]
        return np.packbits(np.concatenate(bits, axis=2), axis=2), lost


def design_interval(
    channel: ArrayLike, snr_db: float, caching_gain: int, *, seed: int = 1, **scheme: Any
) -> Interval:
    """Design the interval that serves all users of a channel.

    Args:
        channel: (users, antennas); user k hears `channel[k].conj() @ x` and unit noise. For
            users with several antennas, (users, receive antennas, antennas).
        snr_db: the transmit power over that of the noise, in dB.
        caching_gain: t. Each stream is for t + 1 users.
        seed: for random coefficients.
        scheme: the keys of a scenario's [[scheme]] table, such as `beamformer="zf"`.

    >>> design_interval([[1]], snr_db=0, caching_gain=0, beamformer="zf").rate
    1.0
    """
    channels = np.array(channel, dtype=complex)
    if channels.ndim not in (2, 3) or not np.all(np.abs(channels) <= 1e10):
        raise InputError("channel must have the shape (users, antennas), and entries up to 1e10.")
    if fixed := {"multiplexing", "csit_error", "backoff_db"} & scheme.keys():
        raise InputError(f"{fixed.pop()} belongs to a whole scenario: use run_scenario.")
    channels = channels[None, :, None] if channels.ndim == 2 else channels[None]
    _, users, receive_antennas, antennas = channels.shape
    network = {"users": users, "antennas": antennas, "receive_antennas": receive_antennas}
    tables: dict[str, Any] = {
        "seed": seed,
        "network": network | {"caching_gain": caching_gain},
        "channel": {"snr_db": snr_db},
        "scheme": [scheme],
    }
    scenario = load_scenario(tables)
    if scenario.series[0].curve.plans[0].schedule.placement.common_share:
        tables["network"]["caching_gain"] = 0  # what everyone caches is no help in one interval
        scenario = load_scenario(tables)
    (plan,) = scenario.series[0].curve.plans
    if not plan.scheme.policy.has_intervals:
        raise InputError("delivery: this one has no fixed intervals to design. Use run_scenario.")
    if plan.share < 1:
        raise InputError("caching_gain must be an integer: an interval belongs to one whole gain.")
    batch = next(plan.schedule.batches(np.zeros(1, dtype=np.int64)))
    if (served := batch.pattern.served) != users:
        raise InputError(f"channel has {users} users, and one interval serves {served} at most.")
    matrix = plan.matrix_in(partial(generator, scenario.seed, Purpose.COEFFICIENTS, 0))
    power = 10 ** (scenario.snrs_db[0] / 10)
    transmission = plan.design(
        batch.pattern, matrix, ChannelEstimate(channels[:, batch.users[0]]), power
    )
    # From the order of the interval's positions back to that of the channel's rows.
    seats, members = np.argsort(batch.users[0]), batch.pattern.members
    pattern = Pattern(
        np.where(members < 0, -1, batch.users[0][members]), batch.pattern.rebuilds[seats]
    )
    combiners = None if transmission.combiners is None else transmission.combiners[:, seats]
    transmission = replace(transmission, pattern=pattern, combiners=combiners)
    gains = effective_gains(transmission, channels)
    filters = form_filters(transmission, gains)
    quality = analyse(transmission, filters, gains)
    return Interval(
        precoder=transmission.precoder[0],
        groups=tuple(tuple(row[row >= 0].tolist()) for row in pattern.members),
        sinr=quality.sinr()[0],
        rate=float(1 / quality.airtime()[0]),
        _air=FlatAir.of(transmission, channels, filters, quality.layer_sinr()),
        _tables={name: tables[name] for name in ("network", "channel", "scheme")},
    )
