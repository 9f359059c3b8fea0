import cvxpy as cp
import numpy as np
import pytest

from phy import design_interval, run_scenario
from phy.beamforming import _max_min
from phy.beamforming._constraints import row_sinr, stream_constraints
from phy.beamforming._sca import refine
from scheduler import random_matrix, sparse_matrix
from scheduler._intervals import groups, membership

SIZES = [(1, 2), (1, 4), (1, 6), (2, 3), (3, 3)]


def spent(interval):
    return np.linalg.norm(interval.precoder) ** 2 / len(interval.precoder)


@pytest.mark.parametrize("coefficients", ["sparse", "random"])
@pytest.mark.parametrize(("gain", "antennas"), SIZES)
def test_cvxpy_cannot_improve_a_native_design(rayleigh, gain, antennas, coefficients):
    """The means over many draws, from cvxpy's own start, are in benchmarks/solver.py."""
    served = gain + antennas
    matrix = sparse_matrix(served, gain + 1)
    if coefficients == "random":
        matrix = random_matrix(served, gain + 1, 257, np.random.default_rng(0))
    member = membership(groups(served, gain + 1), served)
    rows = stream_constraints(member, matrix / np.linalg.norm(matrix, axis=0))
    for snr_db in range(-10, 61, 10):
        channels, budget = rayleigh(1, served, antennas, seed=snr_db + 10), 10 ** (snr_db / 10)
        beams, converged = _max_min.optimize(rows, channels, budget)
        refined, _ = refine(rows, channels, budget, beams)
        native, peer = (
            np.log1p(row_sinr(rows, channels, budget, w).min()) for w in (beams, refined)
        )
        assert converged.all()
        assert native >= 0.998 * peer


@pytest.mark.parametrize("delivery", ["linear", "no-cc", "sic"])
def test_the_native_rate_is_within_0_2_percent_of_cvxpys_at_every_snr(simulate, delivery):
    schemes = [
        {"delivery": delivery, "solver": name, "label": name} for name in ("native", "cvxpy")
    ]
    size = (5, 4, 1) if delivery == "linear" else (3, 2, 1)
    summary = simulate(size, snr_db=list(range(-10, 61, 10)), draws=2, schemes=schemes).summary
    rates = summary.pivot(index="snr_db", columns="scheme", values="symmetric_rate")
    assert (rates.native >= 0.998 * rates.cvxpy).all()
    assert (rates.cvxpy >= 0.99 * rates.native).all()
    assert summary.unconverged.sum() == 0


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("snr_db", [0, 10])
def test_the_semidefinite_relaxation_needs_nearly_all_the_power_for_the_native_sinr(
    rayleigh, snr_db
):
    matrix, member = sparse_matrix(5, 2).real, membership(groups(5, 2), 5)
    shares = []
    for channel in rayleigh(4, 5, 4):
        target = design_interval(channel, snr_db, 1).sinr.min()
        covariances = [cp.Variable((4, 4), hermitian=True) for _ in range(10)]
        constraints = [covariance >> 0 for covariance in covariances]
        for h, own in zip(channel, member, strict=True):
            heard = cp.hstack([cp.real(h.conj() @ covariance @ h) for covariance in covariances])
            inverse = np.linalg.inv(matrix[:, own])
            disturbance = ((inverse @ matrix) ** 2 * ~own) @ heard + (inverse**2).sum(axis=1)
            constraints.append(heard[own] >= target * disturbance)
        power = sum(
            n * cp.real(cp.trace(c)) for n, c in zip(matrix.sum(0), covariances, strict=True)
        )
        least = cp.Problem(cp.Minimize(power), constraints).solve(cp.CLARABEL)
        shares.append(least / (4 * 10 ** (snr_db / 10)))
    assert max(shares) <= 1 + 1e-5
    assert np.mean(shares) >= 0.99


def hard_channels(rayleigh):
    base = rayleigh(5, 4)
    parallel = np.vstack([base[:4], base[0] + 1e-7 * base[4]])
    return [parallel, base[[0, 0, 2, 3, 4]], base * [[1], [1e-3], [1], [1e-3], [0.1]], base * 100]


@pytest.mark.parametrize("snr_db", [-100, -10, 30, 60, 200])
@pytest.mark.parametrize(
    "scheme",
    [{}, {"delivery": "sic"}, {"receiver": "lmmse"}, {"coefficients": "equal-distance"}],
    ids=str,
)
def test_hard_channels_give_a_design_within_the_budget_and_never_under_zf(rayleigh, scheme, snr_db):
    for channel in hard_channels(rayleigh):
        optimized = design_interval(channel, snr_db, 1, **scheme)
        assert spent(optimized) <= 10 ** (snr_db / 10) * (1 + 1e-12)
        floor = design_interval(channel, snr_db, 1, beamformer="zf", **scheme).rate
        assert optimized.rate >= floor * (1 - 1e-9)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
@pytest.mark.parametrize("case", [0, 1])
def test_parallel_users_keep_a_rate_that_zero_forcing_cannot_give_them(rayleigh, case, solver):
    channel = hard_channels(rayleigh)[case]
    assert design_interval(channel, 20, 1, beamformer="zf").rate < 1e-10
    assert design_interval(channel, 20, 1, solver=solver).rate > 0.1


def test_a_solve_that_stops_short_is_counted_and_reported(monkeypatch, tables, tmp_path):
    monkeypatch.setattr(
        _max_min, "maximise", lambda _, channels, *__: np.zeros(len(channels), bool)
    )
    with pytest.warns(UserWarning, match="3 designs did not converge"):
        results = run_scenario(tables(draws=3), tmp_path, workers=1, plots=False, quiet=True)
    assert results.summary.unconverged.tolist() == [3]
