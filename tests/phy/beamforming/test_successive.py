import csv
from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

from phy.beamforming._constraints import Constraints, row_sinr
from phy.beamforming._max_min import optimize
from phy.beamforming._orders import lowest_stage_sinr
from phy.beamforming._successive import successive_beams
from phy.beamforming._unicast import unicast_max_min
from phy.beamforming._zero_forcing import directions

beamformers = pytest.mark.parametrize("beamformer", ["optimized", "zf"])


def membership(gain, multiplexing):
    users = range(gain + multiplexing)
    return np.array([[k in group for group in combinations(users, gain + 1)] for k in users])


def decoded_sinr(channels, member, power, beams):
    """The worst stage of receivers that take their strongest stream and cancel it, in turn."""
    worst = np.full(len(channels), np.inf)
    for i, k in np.ndindex(channels.shape[:2]):
        left = power * np.abs(beams[i] @ channels[i, k].conj()) ** 2
        for stream in sorted(np.flatnonzero(member[k]), key=lambda s: -left[s]):
            signal, left[stream] = left[stream], 0
            worst[i] = min(worst[i], signal / (1 + left.sum()))
    return worst


def designed_sinr(channels, member, power, beamformer):
    beams, _ = successive_beams(channels, member, power, beamformer)
    np.testing.assert_allclose(np.linalg.norm(beams, axis=(1, 2)), 1, rtol=1e-12)
    return decoded_sinr(channels, member, power, beams)


def every_order(member):
    """The rows of each choice of one decoding order for every user."""
    user, streams = np.nonzero(member)[0], np.arange(member.shape[1])
    for orders in product(*(permutations(np.flatnonzero(own)) for own in member)):
        signal = np.eye(len(streams))[np.ravel(orders)]
        leak = [~np.isin(streams, order[: n + 1]) for order in orders for n in range(len(order))]
        yield Constraints(user.copy(), signal, np.array(leak, float), *np.ones((2, len(user))))


@pytest.mark.parametrize(
    ("snr_db", "floor", "share"),
    [(0, 0.903, 0.99), (10, 2.687, 0.97), (20, 5.277, 0.92), (30, 8.486, 0.88)],
)
def test_the_reference_channels_keep_most_of_the_multiple_access_rate(root, snr_db, floor, share):
    folder, member, power = root / "tests" / "reference", membership(1, 4), 10 ** (snr_db / 10)
    channels = np.load(folder / "k5_channels.npy")
    joint = [
        float(row["symmetric_rate"])
        for row in csv.DictReader((folder / "k5_rates.csv").read_text().splitlines())
        if row["scheme"] == "sic-optimized" and float(row["snr_db"]) == snr_db
    ]
    beams, converged = successive_beams(channels, member, power, "optimized")
    rate = 5 * np.log2(1 + decoded_sinr(channels, member, power, beams)).mean()
    assert converged.all()
    assert rate >= floor
    assert share <= rate / np.mean(joint) <= 1.005


@pytest.mark.parametrize(("gain", "multiplexing", "antennas"), [(1, 2, 2), (1, 2, 4), (1, 3, 3)])
@pytest.mark.parametrize("power", [3, 1000])
def test_the_search_is_as_good_as_solving_every_order(
    rayleigh, gain, multiplexing, antennas, power
):
    member = membership(gain, multiplexing)
    channels = rayleigh(4, len(member), antennas)
    best = np.zeros(len(channels))
    for rows in every_order(member):
        beams, _ = optimize(rows, channels, power)
        best = np.maximum(best, row_sinr(rows, channels, power, beams).min(axis=1))
    found = designed_sinr(channels, member, power, "optimized")
    assert (np.log1p(found) >= 0.99 * np.log1p(best)).all()


@pytest.mark.parametrize("power", [3, 1000])
def test_zero_forcing_spends_what_a_linear_program_needs_in_the_best_order(rayleigh, power):
    member, channels = membership(1, 2), rayleigh(6, 3, 2)
    found = designed_sinr(channels, member, power, "zf")
    for sinr, gains in zip(found, directions(channels, member)[1], strict=True):
        programs = [
            linprog(np.ones(3), (rows.leak - rows.signal / sinr) * gains[rows.user], -np.ones(6))
            for rows in every_order(member)
        ]
        least = min(program.fun for program in programs if program.success)
        assert least == pytest.approx(power, rel=1e-5)


def test_zero_forcing_leaks_nothing(rayleigh):
    member, channels = membership(2, 3), rayleigh(3, 5, 4)
    beams, _ = successive_beams(channels, member, 100, "zf")
    assert np.abs(channels.conj() @ beams.swapaxes(1, 2))[:, ~member].max() < 1e-14


@beamformers
@pytest.mark.parametrize("power", [1e-10, 1, 1e20])
def test_one_user_gets_the_matched_filter(rayleigh, beamformer, power):
    channels = rayleigh(3, 1, 3)
    found = designed_sinr(channels, membership(0, 1), power, beamformer)
    np.testing.assert_allclose(found, power * np.linalg.norm(channels, axis=(1, 2)) ** 2, 1e-6)


@beamformers
def test_one_antenna_multicasts_at_the_weakest_users_snr(rayleigh, beamformer):
    channels = rayleigh(3, 4, 1)
    found = designed_sinr(channels, membership(3, 1), 10, beamformer)
    np.testing.assert_allclose(found, 10 * np.abs(channels).min(axis=(1, 2)) ** 2)


def test_without_caching_the_rate_is_that_of_the_unicast_optimum(rayleigh):
    member, channels = membership(0, 3), rayleigh(5, 3, 4)
    exact = decoded_sinr(channels, member, 10, unicast_max_min(channels, ~member, 10)[0])
    found = designed_sinr(channels, member, 10, "optimized")
    np.testing.assert_allclose(np.log1p(found), np.log1p(exact), rtol=1e-4)


@pytest.mark.parametrize("power", [0.1, 10, 1e4])
def test_identical_users_get_the_rate_of_superposition_coding(power):
    """Each of three streams is unwanted by one user, and must not drown what that user wants."""

    def spent(sinr):
        # Powers x ≥ y ≥ z. The user who lacks x sets z = γ(1 + x), and y = γ(1 + x + z); x = y.
        x = sinr * (1 + sinr) / (1 - sinr * (1 + sinr))
        return 2 * x + sinr * (1 + x)

    expected = brentq(lambda sinr: spent(sinr) - power, 0, (5**0.5 - 1) / 2 - 1e-12)
    found = designed_sinr(np.ones((1, 3, 2)) / 2**0.5, membership(1, 2), power, "optimized")
    assert found[0] == pytest.approx(expected, rel=1e-3)


def hard_channels(rayleigh, users, antennas):
    channels = rayleigh(7, users, antennas)
    channels[0] = 0
    channels[1, 0] = 0
    channels[2, 0] = channels[2, -1]
    channels[3] = channels[3, 0]
    channels[4, 0] = channels[4, -1] + 1e-7 * channels[4, 0]
    channels[5] *= np.logspace(-4, 2, users)[:, None]
    return channels


@pytest.mark.parametrize("size", [(0, 1, 1), (0, 3, 3), (2, 1, 2), (1, 3, 4), (2, 2, 2)], ids=str)
@pytest.mark.parametrize("snr_db", [-100, -10, 30, 60, 200])
def test_hard_channels_get_the_budget_and_no_less_than_zero_forcing(rayleigh, size, snr_db):
    member, power = membership(*size[:2]), 10 ** (snr_db / 10)
    channels = hard_channels(rayleigh, len(member), size[2])
    found, floor = (designed_sinr(channels, member, power, name) for name in ("optimized", "zf"))
    assert (found >= floor * (1 - 1e-6)).all()
    assert (found[2:] > 0).all()


@beamformers
def test_an_intervals_beams_do_not_depend_on_its_batch(rayleigh, beamformer):
    member, channels = membership(1, 3), hard_channels(rayleigh, 4, 4)[::-1]
    together, _ = successive_beams(channels, member, 100, beamformer)
    for channel, beams in zip(channels, together, strict=True):
        alone, _ = successive_beams(channel[None], member, 100, beamformer)
        np.testing.assert_array_equal(alone[0], beams)


def test_the_score_is_that_of_the_decoder_and_no_order_beats_it(rayleigh):
    member, channels, beams = membership(1, 2), rayleigh(20, 3, 2), rayleigh(20, 3, 2, seed=1)
    score = lowest_stage_sinr(channels, member, 10, beams)
    orders = [row_sinr(rows, channels, 10, beams).min(axis=1) for rows in every_order(member)]
    np.testing.assert_allclose(score, decoded_sinr(channels, member, 10, beams))
    np.testing.assert_allclose(score, np.max(orders, axis=0))


@pytest.mark.parametrize(
    ("shape", "member", "beamformer", "message"),
    [
        ((3, 2), membership(1, 2), "mmse", "beamformer"),
        ((4, 2), membership(1, 2), "zf", "among 4 users"),
        ((3, 1), membership(1, 2), "zf", "can not null"),
    ],
)
def test_what_can_not_be_designed_is_refused(rayleigh, shape, member, beamformer, message):
    with pytest.raises(ValueError, match=message):
        successive_beams(rayleigh(1, *shape), member, 1, beamformer)
