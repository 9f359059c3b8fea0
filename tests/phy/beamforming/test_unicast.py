import csv

import numpy as np
import pytest

from phy.beamforming._constraints import Constraints
from phy.beamforming._max_min import optimize
from phy.beamforming._unicast import unicast_max_min, unicast_zero_forcing

ARRAYS = ["cyclic-t1-a3", "cyclic-t1-a4", "cyclic-t2-a2", "shared-3-2", "signal-level-t1-a4"]


def groups(*sizes):
    group = np.repeat(np.arange(len(sizes)), sizes)
    return (group[:, None] == group) & ~np.eye(len(group), dtype=bool)


def scattered(users, antennas):
    """Stream s disturbs s mod `antennas` users, chosen at random."""
    rng, disturbs = np.random.default_rng(0), np.zeros((users, users), bool)
    for s in range(users):
        disturbs[rng.choice(np.delete(np.arange(users), s), s % antennas, replace=False), s] = True
    return disturbs


PATTERNS = {
    "one user": groups(1),
    "no interference": groups(1, 1, 1),
    "everyone": groups(4),
    "independent groups": groups(4, 2, 1, 3),
    "one way": np.triu(groups(4)),
    "ring": np.roll(np.eye(5, dtype=bool), 1, axis=0),
    "scattered": scattered(9, 4),
}
patterns = pytest.mark.parametrize("disturbs", PATTERNS.values(), ids=PATTERNS)


def sinr(channels, disturbs, power, beams):
    heard = power * np.abs(channels.conj() @ beams.swapaxes(1, 2)) ** 2
    return np.einsum("ikk->ik", heard) / (1 + (heard * disturbs).sum(axis=2))


def loaded_zero_forcing(channels, disturbs):
    beams, gains = unicast_zero_forcing(channels, disturbs)
    powers = 1 / np.maximum(gains, 1e-200)
    return beams * np.sqrt(powers / powers.sum(axis=1, keepdims=True))[..., None]


def hard_channels(rayleigh, users):
    channels = rayleigh(7, users, 4)
    channels[0] = 0
    channels[1, 0] = 0
    channels[2, 0] = channels[2, -1]
    channels[3] = channels[3, 0]
    channels[4, 0] = channels[4, -1] + 1e-7 * channels[4, 0]
    channels[5] *= np.logspace(-4, 2, users)[:, None]
    channels[6] = [1, 0, 0, 0]
    return channels


@pytest.mark.parametrize("beamformer", ["zf", "optimized"])
@pytest.mark.parametrize("name", ARRAYS)
def test_an_arrays_rate_is_the_reference_in_every_draw(root, name, beamformer):
    folder = root / "tests" / "reference"
    channels = np.load(folder / "k5_channels.npy")
    array = np.loadtxt(folder / "arrays" / f"{name}.csv", str, delimiter=",")
    expected = {}
    for row in csv.DictReader((folder / "array_rates.csv").read_text().splitlines()):
        if (row["array"], row["beamformer"]) == (name, beamformer):
            expected.setdefault(float(row["snr_db"]), []).append(float(row["symmetric_rate"]))
    assert len(expected) == 4
    for snr_db, rates in expected.items():
        power, airtime = 10 ** (snr_db / 10), 0
        for slot in sorted(set(array.flat) - {"*"}):
            pieces, users = np.nonzero(array == slot)
            disturbs = (array[pieces][:, users] != "*").T & ~np.eye(len(users), dtype=bool)
            served = channels[:, users]
            if beamformer == "zf":
                beams = loaded_zero_forcing(served, disturbs)
            else:
                beams, converged = unicast_max_min(served, disturbs, power)
                assert converged.all()
            airtime += 1 / np.log2(1 + sinr(served, disturbs, power, beams).min(axis=1))
        np.testing.assert_allclose(len(array) / airtime, rates, rtol=1e-5)


@pytest.mark.parametrize(
    ("disturbs", "antennas"),
    [*((pattern, 4) for pattern in PATTERNS.values()), (groups(20, 20), 20)],
)
def test_zero_forcing_is_the_least_squares_residual(rayleigh, disturbs, antennas):
    channels = rayleigh(3, len(disturbs), antennas)
    beams, gains = unicast_zero_forcing(channels, disturbs)
    for i, s in np.ndindex(gains.shape):
        others = channels[i, disturbs[:, s]].T
        residual = channels[i, s] - others @ np.linalg.pinv(others) @ channels[i, s]
        np.testing.assert_allclose(beams[i, s], residual / np.linalg.norm(residual), atol=1e-10)
        assert gains[i, s] == pytest.approx(np.linalg.norm(residual) ** 2)


def test_two_identical_users_cost_the_others_one_null(rayleigh):
    channels = rayleigh(5, 3, 4)
    _, twice = unicast_zero_forcing(channels[:, [0, 1, 1, 2]], groups(4))
    _, once = unicast_zero_forcing(channels, groups(3))
    np.testing.assert_allclose(twice, once[:, [0, 1, 1, 2]] * [1, 0, 0, 1], atol=1e-25)


@patterns
def test_zero_forcing_leaks_only_rounding_on_hard_channels(rayleigh, disturbs):
    channels = hard_channels(rayleigh, len(disturbs))
    beams, _ = unicast_zero_forcing(channels, disturbs)
    np.testing.assert_allclose(np.linalg.norm(beams, axis=2), 1)
    leaks = np.abs(channels.conj() @ beams.swapaxes(1, 2)) * disturbs
    assert (leaks <= 1e-14 * np.linalg.norm(channels, axis=2, keepdims=True)).all()


@patterns
@pytest.mark.parametrize("power", [0.1, 10, 1e4])
def test_duality_and_the_interior_point_method_find_the_same_sinr(rayleigh, disturbs, power):
    users = len(disturbs)
    channels, ones = rayleigh(10, users, 4), np.ones(users)
    rows = Constraints(np.arange(users), np.eye(users), disturbs.astype(float), ones, ones)
    peer, _ = optimize(rows, channels, power, tolerance=1e-7)
    beams, converged = unicast_max_min(channels, disturbs, power)
    found, expected = (sinr(channels, disturbs, power, w).min(axis=1) for w in (beams, peer))
    assert converged.all()
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("power", [1e-10, 1, 1e6, 1e20])
def test_identical_users_share_one_beams_power(rayleigh, power):
    channels = rayleigh(5, 1, 4).repeat(3, axis=1)
    share = power * np.linalg.norm(channels, axis=2) ** 2 / 3
    beams, _ = unicast_max_min(channels, groups(3), power)
    np.testing.assert_allclose(sinr(channels, groups(3), power, beams), 1 / (2 + 1 / share), 1e-5)


def test_rounding_never_leaves_very_unequal_users_under_zero_forcing(rayleigh):
    channels, disturbs = rayleigh(200, 4, 4) * np.logspace(-4, 2, 4)[:, None], groups(4)
    found, floor = (
        sinr(channels, disturbs, 1e20, w).min(axis=1)
        for w in (
            unicast_max_min(channels, disturbs, 1e20)[0],
            loaded_zero_forcing(channels, disturbs),
        )
    )
    np.testing.assert_array_less(floor * (1 - 1e-6), found)


@patterns
@pytest.mark.parametrize("snr_db", [-100, -10, 30, 60, 120, 200])
def test_hard_channels_get_the_budget_and_no_less_than_zero_forcing(rayleigh, disturbs, snr_db):
    channels, power = hard_channels(rayleigh, len(disturbs)), 10 ** (snr_db / 10)
    beams, converged = unicast_max_min(channels, disturbs, power)
    np.testing.assert_allclose(np.linalg.norm(beams, axis=(1, 2)), 1, rtol=1e-12)
    found, floor = (
        sinr(channels, disturbs, power, w).min(axis=1)
        for w in (beams, loaded_zero_forcing(channels, disturbs))
    )
    assert (found >= floor * (1 - 1e-9)).all()
    assert converged.all()


@patterns
def test_a_slots_beams_do_not_depend_on_its_batch(rayleigh, disturbs):
    channels = np.concatenate(
        [hard_channels(rayleigh, len(disturbs)), rayleigh(3, len(disturbs), 4)]
    )
    together, _ = unicast_max_min(channels, disturbs, 100)
    for channel, beams in zip(channels, together, strict=True):
        np.testing.assert_array_equal(unicast_max_min(channel[None], disturbs, 100)[0][0], beams)


@pytest.mark.parametrize(
    ("disturbs", "message"),
    [(groups(2), "3 × 3"), (np.eye(3, dtype=bool), "diagonal"), (groups(3), "disturbs 2 users")],
)
def test_a_pattern_that_does_not_fit_is_refused(rayleigh, disturbs, message):
    with pytest.raises(ValueError, match=message):
        unicast_zero_forcing(rayleigh(1, 3, 2), disturbs)
