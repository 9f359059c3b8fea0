"""The kernels for several receive antennas, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from phy import beamforming
from phy.beamforming._max_min import optimize
from scheduler import groups, membership, sparse_matrix


@pytest.mark.parametrize("shape", [(2, 4), (3, 3), (5, 2), (16, 16), (2, 1), (13, 1), (16, 3)])
def test_frames_are_numpys_singular_vectors(rayleigh, shape):
    channels, antennas = rayleigh(10, *shape), shape[1]
    channels[0], channels[1], channels[2, 0] = 0, 1, 0
    frames = beamforming.singular_frames(channels)
    combiners, behind = beamforming.combiners_of(frames, antennas), frames[..., :antennas]
    values, identity = np.linalg.svd(channels, compute_uv=False), np.eye(min(shape))
    np.testing.assert_allclose(combiners.conj() @ channels, behind, atol=1e-12)
    assert abs(combiners @ combiners.conj().swapaxes(1, 2) - identity).max() < 1e-12
    gram = behind @ behind.conj().swapaxes(1, 2)
    np.testing.assert_allclose(gram, values[..., None] ** 2 * identity, atol=1e-11)


@pytest.mark.parametrize("budget", [3.0, 300.0, 3e6])
def test_no_search_from_the_joint_solution_finds_better_combiners(rayleigh, budget):
    matrix = sparse_matrix(4, 2)
    rows = beamforming.stream_constraints(membership(groups(4, 2), 4), matrix)
    frames, converged = beamforming.best_frames(
        rows, beamforming.singular_frames(rayleigh(2, 4, 2, 3)), 3, budget
    )
    assert converged.all()
    for frame in frames[..., :3]:

        def loss(mixes, frame=frame):
            mixes = mixes.view(complex)[:, None]
            channel = (frame[:, 0] + mixes * frame[:, 1]) / np.sqrt(1 + abs(mixes) ** 2)
            beams, _ = optimize(rows, channel[None], budget, 1e-6)
            return -np.log1p(beamforming.row_sinr(rows, channel, budget, beams[0]).min())

        options = {"maxfev": 300, "initial_simplex": 0.1 * np.eye(9, 8)}
        found = minimize(loss, np.zeros(8), method="Nelder-Mead", options=options)
        assert loss(np.zeros(8)) / found.fun > 0.997


@pytest.mark.parametrize(("count", "layers"), [(1, 1), (4, 1), (4, 2)])
def test_a_users_own_combiner_is_as_good_as_the_best_of_a_grid(rayleigh, count, layers):
    wanted = rayleigh(30, 1, 2, 1, seed=1) + 0.3 * rayleigh(30, count, 2, 1, seed=2)
    leaks, shares = rayleigh(30, count, 2, 3), np.linspace(1, 0.5, count)
    signal = 30 * wanted @ wanted.conj().swapaxes(2, 3)
    disturbance = leaks @ leaks.conj().swapaxes(2, 3) + np.eye(2)

    def rates(vectors):
        heard, noise = (
            np.einsum("kna,kjab,knb->knj", vectors.conj(), each, vectors).real
            for each in (signal, disturbance)
        )
        by_row = shares * np.log1p(heard / noise)
        return by_row.reshape(30, -1, count // layers, layers).sum(axis=3).min(axis=2).max(axis=1)

    start = wanted[:, 0, :, 0] / np.linalg.norm(wanted[:, 0], axis=1)
    best = beamforming.best_combiners(signal, disturbance, shares, layers, start)
    assert (rates(best[:, None]) >= rates(start[:, None])).all()
    assert rates(best[:, None]).mean() > 0.999 * rates(rayleigh(30, 2000, 2, seed=3)).mean()
