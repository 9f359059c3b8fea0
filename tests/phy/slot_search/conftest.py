from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from phy.slot_search import Problem
from scheduler import Needs


@pytest.fixture(scope="session")
def problem():
    """From (users, antennas) channels, or from all four axes."""

    def problem(channels, snr_db=20, coded_bits=False, subtract=False, variance=0.0, shares=None):
        channels = channels[None, :, None] if channels.ndim == 2 else channels
        shares = np.ones(channels.shape[1] + 1) if shares is None else np.array(shares)
        variances, power = variance + np.zeros(channels.shape[:2]), 10 ** (snr_db / 10)
        return Problem(channels, variances, power, coded_bits, subtract, len(shares) - 1, shares)

    return problem


@pytest.fixture(scope="session")
def placed():
    """Needs where `shares[t]` of each file is spread over the sets of t caches."""

    def placed(caches, shares, profile=1, demands=None):
        sets = {t: list(combinations(range(caches), t)) for t in shares}
        cached = np.array([np.isin(range(caches), own) for t in sets for own in sets[t]])
        cached = cached.repeat(profile, axis=1)
        sizes = [shares[t] / len(sets[t]) for t in sets for _ in sets[t]]
        return Needs.of(cached, sizes, demands or range(cached.shape[1]))

    return placed


@pytest.fixture(scope="session")
def reference(root):
    """The first draws' channels, and their reference rates."""
    folder = root / "tests" / "reference"
    table = pd.read_csv(folder / "scheduled_rates.csv")
    curves = table.sort_values("draw").groupby(["network", "scheme", "snr_db"]).symmetric_rate

    def reference(network, scheme, snr_db, draws):
        channels = np.load(folder / f"{network.split('-')[0]}_channels.npy")[:draws]
        if network == "k5-near-far":
            channels = channels * 10 ** (-np.array([-10, -5, 0, 5, 10])[:, None] / 20)
        return channels, curves.get_group((network, scheme, snr_db)).to_numpy()[:draws]

    return reference


@pytest.fixture(scope="session")
def verify():
    """Checks a slot's power, decodability and rates from its precoder and the caches alone."""

    def verify(slot, problem, needs):
        beams, streams = slot.precoder[:, 0], [row[row >= 0] for row in slot.needs]
        powers = (abs(beams) ** 2).sum(axis=1)
        assert slot.precoder.shape[1] == 1 and len(streams) <= problem.most_streams
        np.testing.assert_allclose(powers.sum(axis=1), problem.power, rtol=1e-12)
        assert sorted(needs.user[np.concatenate(streams)]) == sorted(set(slot.users))
        for s, stream in enumerate(streams):
            own, data = [], [(needs.file[n], needs.subfile[n]) for n in stream]
            for need, place, term in zip(stream, slot.pattern.members[s], data, strict=False):
                user = needs.user[need]
                assert slot.users[place] == user
                assert all(needs.cached[other[1], user] for other in data if other != term)
                sharers = sum((needs.file == term[0]) & (needs.subfile == term[1]))
                assert data.count(term) in (1, sharers)
                known = [needs.cached[needs.subfile[other], user].all() for other in streams]
                subtracted = np.array(known) & problem.subtract_cached
                assert np.array_equal(slot.pattern.rebuilds[place], subtracted)
                others = ~subtracted & (np.arange(len(streams)) != s)
                heard = problem.channels[:, user].conj() @ beams
                noise = 1 + problem.variance[:, user] * powers[:, others].sum(axis=1)
                # Through the singular values, so that the noise is not lost beside interference.
                padded = np.dstack((heard[:, :, others], np.zeros((*heard.shape[:2], 2))))
                axes, values, _ = np.linalg.svd(padded)
                signal = abs(axes.conj().mT @ heard[:, :, s, None])[..., 0] ** 2
                sinr = (signal / (noise[:, None] + values**2)).sum(axis=1)
                own.append(np.log1p(sinr).mean() / np.log(2) * problem.data_share[len(streams)])
            shared = [[not problem.coded_bits or a == b for a in data] for b in data]
            expected = [np.array(own)[row].min() for row in shared]
            np.testing.assert_allclose(slot.rates[s, : len(own)], expected, rtol=1e-6, atol=1e-18)

    return verify
