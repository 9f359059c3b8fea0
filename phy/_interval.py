"""One interval by itself: its design, and bytes sent through it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phy._errors import InputError
from phy._types import Complex, Real
from phy.campaign._simulator import Simulator
from phy.link._air import Air
from phy.link._modes import Modem, uncoded_points
from phy.link._theory import decibels
from phy.scenario._load import load_scenario
from phy.schemes._catalog import Designer, fixed_matrix
from phy.schemes._reception import receive


@dataclass(frozen=True, eq=False)
class Interval:
    """A designed interval, made by `design_interval`. Users are rows of its channel, from 0.

    Attributes:
        precoder: (sub-intervals, antennas, streams), with `layers` times the first and last.
        groups: for each stream, the users who want it.
        sinr: (users, wanted), linear, for each user's streams in ascending order.
        rate: what every stream can carry, in bits per channel use.
    """

    precoder: Complex = field(repr=False)
    groups: tuple[tuple[int, ...], ...]
    sinr: Real = field(repr=False)
    rate: float
    _air: Air = field(repr=False)
    _layer_sinr: Real = field(repr=False)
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
        if len(codewords) != len(self.groups) or not any(codewords):
            raise InputError(
                f"codewords: give {len(self.groups)}, one a stream, and not all empty."
            )
        scenario = load_scenario(self._tables | {"seed": seed, "link": link})
        assert scenario.link is not None
        width = max(map(len, codewords))
        padded = b"".join(bytes(codeword).ljust(width, b"\0") for codeword in codewords)
        sent = np.frombuffer(padded, dtype=np.uint8).reshape(1, -1, width)
        users, rng = self._air.receivers, np.random.default_rng(scenario.seed)
        target_db = decibels(self._layer_sinr) - scenario.link.backoff_db
        modem = Modem(scenario.link, uncoded_points(scenario.link), width)
        arrival = modem.send(self._air, sent, sent[:, users.cached], target_db, rng)
        return [
            {
                stream: arrival.data[0, user, n, : len(codewords[stream])].tobytes()
                for n, stream in enumerate(streams)
                if arrival.lost is None or not arrival.lost[0, user, n].any()
            }
            for user, streams in enumerate(users.streams.tolist())
        ]


def design_interval(
    channel: ArrayLike, snr_db: float, caching_gain: int, *, seed: int = 1, **scheme: Any
) -> Interval:
    """Design the interval that serves all users of a channel.

    Args:
        channel: (users, antennas); user k hears `channel[k].conj() @ x` and unit noise.
        seed: for random coefficients.
        scheme: the keys of a scenario's [[scheme]] table, such as `beamformer="zf"`.

    >>> design_interval([[1]], snr_db=0, caching_gain=0, beamformer="zf").rate
    1.0
    """
    channels = np.array(channel, dtype=complex)[None]
    if channels.ndim != 3 or not np.all(np.abs(channels) <= 1e10):
        raise InputError("channel must have the shape (users, antennas), and entries up to 1e10.")
    if fixed := {"multiplexing", "csit_error", "backoff_db"} & scheme.keys():
        raise InputError(f"{fixed.pop()} belongs to a whole scenario: use run_scenario.")
    _, users, antennas = channels.shape
    tables: dict[str, Any] = {
        "seed": seed,
        "network": {"users": users, "antennas": antennas, "caching_gain": caching_gain},
        "channel": {"snr_db": snr_db},
        "scheme": [scheme],
    }
    scenario = load_scenario(tables)
    if scenario.schemes[0].delivery == "no-cc":  # one slot has no use for the caches
        tables["network"]["caching_gain"] = 0
        scenario = load_scenario(tables)
    chosen = scenario.schemes[0]
    designer = Designer.of(scenario, chosen, fixed_matrix(scenario, chosen))
    if (served := designer.traffic.intervals.served) != users:
        raise InputError(f"channel has {users} users, and one interval serves {served} at most.")
    setting = Simulator(scenario, (designer,)).setting(0, draw=0)
    transmission = designer.design(setting, channels, 10 ** (scenario.channel.snr_db[0] / 10))
    reception = receive(transmission, channels)
    return Interval(
        precoder=transmission.precoder[0],
        groups=tuple(map(tuple, designer.traffic.members.tolist())),
        sinr=reception.sinr()[0],
        rate=float(1 / reception.airtime()[0]),
        _air=Air.of(transmission, channels, reception),
        _layer_sinr=reception.layer_sinr(),
        _tables={name: tables[name] for name in ("network", "channel", "scheme")},
    )
