from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.stats import hmean

from phy import design_interval
from scheduler import sparse_matrix


def zf_gains(channel, size):
    """(users, groups), exactly zero outside each group."""
    members = [list(group) for group in combinations(range(len(channel)), size)]
    gains = np.zeros((len(channel), len(members)))
    for n, group in enumerate(members):
        beam = null_space(np.delete(channel, group, axis=0).conj())[:, 0]
        gains[group, n] = abs(channel[group].conj() @ beam) ** 2
    return gains


def test_closed_form_schemes_follow_their_formulas_with_more_users_than_one_interval(
    simulate, rayleigh
):
    channel, power, matrix = rayleigh(6, 2), 30.0, sparse_matrix(3, 2).real
    sinrs = {name: [] for name in ("zf", "equal", "signal", "signal-equal", "no-cc")}
    for users in combinations(range(6), 3):
        gains = zf_gains(channel[list(users)], 2)
        own, noise = gains > 0, np.zeros((3, 3))
        noise[own] = np.concatenate(
            [(np.linalg.inv(matrix[:, row]) ** 2).sum(axis=1) for row in own]
        )
        need = (noise / np.where(own, gains, 1)).max(axis=0)
        sinrs["zf"].append(2 * power / (need @ matrix.sum(axis=0)))
        sinrs["equal"].append(2 * power / matrix.sum() / need.max())
        sinrs["signal"].append(2 * power / np.sum(1 / gains[own]))
        sinrs["signal-equal"].append(power / 3 * gains[own].min())
    for first in range(6):
        sinrs["no-cc"].append(
            power / np.sum(1 / zf_gains(channel[[first, first - 1]], 1).diagonal())
        )
    schemes = [
        {"delivery": delivery, "beamformer": beamformer}
        for delivery in ("linear", "signal-level", "no-cc")
        for beamformer in ("zf", "zf-equal-power")
    ][:5]
    results = simulate(
        (6, 2, 1), channels=channel[None], snr_db=10 * np.log10(power), schemes=schemes
    )
    expected = [hmean(np.log2(1 + np.array(values))) / 5 for values in sinrs.values()]
    assert results.summary.symmetric_rate.tolist() == pytest.approx(
        np.multiply(expected, [3, 3, 3, 3, 2])
    )


@pytest.mark.parametrize(("gain", "antennas"), [(1, 4), (2, 3), (3, 3)])
@pytest.mark.parametrize("snr_db", [0, 30])
def test_a_linear_program_needs_the_whole_budget_for_the_sic_zf_rate(
    rayleigh, gain, antennas, snr_db
):
    channel = rayleigh(gain + antennas, antennas)
    rate = design_interval(channel, snr_db, gain, delivery="sic", beamformer="zf").rate
    rows, needs = [], []
    for gains in zf_gains(channel, gain + 1):
        own = np.flatnonzero(gains)
        for subset in np.arange(1, 2 ** len(own))[:, None] >> np.arange(len(own)) & 1:
            rows.append(gains * np.isin(np.arange(len(gains)), own[subset > 0]))
            needs.append(2 ** (subset.sum() * rate) - 1)
    least = linprog(np.ones(len(rows[0])), -np.array(rows), -np.array(needs)).fun
    assert least == pytest.approx(10 ** (snr_db / 10), rel=1e-4)


@pytest.mark.parametrize(("size", "alpha"), [((5, 4, 1), 4), ((6, 3, 2), 3), ((6, 4, 1), 2)])
@pytest.mark.parametrize(
    ("delivery", "beamformer"),
    [
        *((d, b) for d in ("linear", "sic", "no-cc") for b in ("optimized", "zf")),
        ("signal-level", "zf"),
    ],
)
def test_the_high_snr_slope_is_the_degrees_of_freedom(simulate, size, alpha, delivery, beamformer):
    users, _, gain = size
    scheme = {"delivery": delivery, "beamformer": beamformer, "multiplexing": alpha}
    low, high = simulate(size, snr_db=[80, 90], draws=2, schemes=[scheme]).summary.symmetric_rate
    freedom = (alpha + gain * (delivery != "no-cc")) / (users - gain)
    # The harmonic mean of unequal rates grows a little faster than each: by (spread / mean)².
    assert (high - low) / np.log2(10) == pytest.approx(freedom, rel=0.02)


@pytest.mark.parametrize("delivery", ["linear", "sic", "no-cc", "signal-level"])
def test_one_user_gets_the_capacity_of_its_matched_filter(simulate, rayleigh, delivery):
    channels = rayleigh(1, 1, 3)
    summary = simulate(
        (1, 3, 0), channels=channels, snr_db=10, schemes=[{"delivery": delivery}]
    ).summary
    assert summary.symmetric_rate[0] == pytest.approx(np.log2(1 + 10 * np.sum(abs(channels) ** 2)))


@pytest.mark.parametrize(
    "link", [{}, {"link": {}}, {"link": {"code": "nr-ldpc", "modulation": "adaptive"}}], ids=str
)
def test_silent_and_identical_users_give_numbers_and_never_nan(simulate, rayleigh, link):
    base = rayleigh(3, 2)
    channels = np.array([base * [[0], [1], [1]], 0 * base, base[[0, 0, 1]], np.ones((3, 2))])
    schemes = [
        *(
            {"delivery": d, "beamformer": b}
            for d in ("linear", "sic", "no-cc")
            for b in ("optimized", "zf")
        ),
        {"delivery": "signal-level"},
        {"coefficients": "adaptive"},
        {"solver": "cvxpy"},
        {"receiver": "lmmse", "ordering": "search"},
    ]
    results = simulate(
        (3, 2, 1), channels=channels, schemes=schemes, library={"file_bytes": 30}, **link
    )
    for table in (results.draws, results.streams, results.summary):
        numbers = table.select_dtypes("number").drop(columns="ber_predicted", errors="ignore")
        times = numbers.filter(regex="delivery_time_(median|p95)")  # endless for a silent user
        assert np.isfinite(numbers.drop(columns=times.columns).to_numpy(float)).all()
        assert (times > 0).all(axis=None)
    assert (results.draws.symmetric_rate[results.draws.draw < 2] == 0).all()
