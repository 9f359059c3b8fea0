import numpy as np
import pytest

from phy import design_interval
from phy.air import SideInformation
from phy.air._blocks import BLOCK, new_block
from phy.air._constellation import constellation
from phy.air._noise import fill_noise, noise_state


def numpy_chain(air, labels, points, state):
    """The kernel's twin for one interval, drawing the same noise in the same order."""
    users, sent = air.receivers, points[labels[0]]
    emitted = air.precoder[0] @ sent
    received, block = np.einsum("ka,dan->kdn", air.paths[0], emitted), new_block(1)
    for start in range(0, sent.shape[1], BLOCK):
        count = min(BLOCK, sent.shape[1] - start)
        for d, k in np.ndindex(received.shape[1::-1]):
            fill_noise(state, block, 0, count)
            received[k, d, start : start + count] += (
                block[0, :count] + 1j * block[0, BLOCK:][:count]
            )
    equalised = users.filters[0] @ received
    clean, decided = equalised.copy(), np.empty(equalised.shape, int)
    for k, coupling in enumerate(users.coupling[0]):
        cached = users.cached[users.cached[:, 0] == k, 1]
        equalised[k] -= coupling[:, cached] @ sent[cached]
        clean[k] = equalised[k]
        for stage, n in enumerate(users.orders[0, k]):
            decided[k, n] = abs(equalised[k, n, :, None] - points).argmin(axis=1)
            stream = users.wanted[k, n]
            for later in users.orders[0, k, stage + 1 :] if users.successive else ():
                equalised[k, later] -= coupling[later, stream] * points[decided[k, n]]
                clean[k, later] -= coupling[later, stream] * sent[stream]
    wanted = sent[users.wanted]
    energies = [
        np.sum(abs(part) ** 2, axis=2) for part in (wanted, clean - wanted, equalised - wanted)
    ]
    return decided, equalised, np.stack(energies, axis=2), np.sum(abs(emitted) ** 2)


@pytest.mark.parametrize("delivery", ["linear", "signal-level", "sic"])
@pytest.mark.parametrize("symbols", [1, 2 * BLOCK + 37])
def test_the_kernel_equals_its_numpy_twin(rayleigh, delivery, symbols):
    air = design_interval(rayleigh(4, 3), 15, 1, delivery=delivery)._air
    rng, points = np.random.default_rng(0), constellation(4)
    labels = rng.integers(16, size=(1, air.precoder.shape[3], symbols), dtype=np.uint16)
    state, rebuilt = noise_state(rng), labels.take(air.receivers.cached[:, 1], axis=1)
    decided, equalised, energies, radiated = numpy_chain(air, labels, points, state.copy())
    capture, meter = air.send(labels, points, state[None])
    heard = capture.equalised(SideInformation(air.transmission.layout, points, rebuilt), 4, symbols)
    np.testing.assert_allclose(heard.samples, equalised, atol=1e-4)
    np.testing.assert_array_equal(heard.decided[0], decided)
    np.testing.assert_allclose(meter(heard).energies[0], energies, rtol=1e-3)
    assert meter(heard).radiated[0] == pytest.approx(radiated, rel=1e-5)
