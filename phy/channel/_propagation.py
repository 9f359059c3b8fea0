"""What the users' antennas receive of a resource grid, before noise."""

from collections.abc import Callable
from math import factorial

import numpy as np
from scipy import fft

from phy._types import Indices, Real, Samples
from phy.channel._statistics import Paths, Statistics, delay_phases
from phy.kernels import kernel


def through(paths: Paths, sent: Samples) -> Samples:
    """Each resource element by itself, which is exact without Doppler and late taps.

    Takes (frames, antennas, rows, columns), and gives (frames, users, receive antennas, ...).
    """
    frames, antennas, *size = sent.shape
    wanted = (frames, *paths.shape[1:3], antennas, *size)
    if np.broadcast_shapes(paths.shape, wanted) != wanted or paths.shape[3] != antennas:
        raise ValueError(f"paths {paths.shape} cannot carry {sent.shape}")
    received = np.zeros((*wanted[:3], *size), np.complex64)
    _add_products(np.ascontiguousarray(paths, np.complex64), sent, received)
    return received


def through_time(
    statistics: Statistics,
    taps: Callable[[Real], Samples],
    sent: Samples,
    symbols: Indices,
    before: Samples,
) -> tuple[Samples, Paths]:
    """IFFT, cyclic prefix, the moving taps and the receivers' FFT.

    A tap's delay is a turn of each subcarrier's phase before the IFFT, so it need not be a whole
    number of samples. Within a symbol its gain is a polynomial through a few instants.

    Args:
        taps: gives (frames, users, receive antennas, antennas, rows, taps) at times (frames, rows).
        sent: (frames, antennas, rows, subcarriers).
        symbols: (frames, rows), the numbers of those OFDM symbols, which follow each other.
        before: (antennas, subcarriers), the symbol before them.

    Returns:
        What is received, as from `through`, and the paths that an element's own signal takes.
    """
    grid, line = statistics.grid, statistics.line
    assert grid and line
    size, phases = grid.fft_size, delay_phases(line, grid)
    nodes, weights = np.polynomial.legendre.leggauss(_instants(line.doppler_hz / grid.spacing_hz))
    samples = 2 * np.arange(size) / size - 1
    curves = np.linalg.solve(np.vander(nodes).T, np.vander(samples, len(nodes)).T).astype("f4")
    times = grid.middles(symbols) + nodes[:, None, None] / (2 * grid.spacing_hz)
    gains = np.stack([taps(each) for each in times])
    shape = (len(nodes), len(sent), *gains.shape[2:5], sent.shape[2], len(phases))
    gains = np.broadcast_to(gains, shape)

    def waveform(spectrum: Samples) -> Samples:
        padded = np.zeros((*spectrum.shape[:-1], size), np.complex64)
        half = grid.subcarriers // 2
        padded[..., :half], padded[..., -half:] = spectrum[..., half:], spectrum[..., :half]
        return np.asarray(fft.ifft(padded, overwrite_x=True))

    signal = sum(
        curve * waveform(through(statistics.response(gain), sent))
        for curve, gain in zip(curves, gains, strict=True)
    )
    assert isinstance(signal, np.ndarray)
    own = np.tensordot((weights / 2).astype(np.float32), gains, 1).astype(np.complex64)
    prefixes = grid.prefixes(symbols)
    if len(late := np.flatnonzero(line.delays > prefixes.min())):
        # A late tap's first samples in the window still belong to the symbol before.
        in_turn = sent.swapaxes(0, 1).reshape(len(before), -1, grid.subcarriers)
        earlier = np.concatenate([before[:, None], in_turn[:, :-1]], axis=1)
        earlier = earlier.reshape(len(before), *symbols.shape, -1).swapaxes(0, 1)
        turn = np.exp(2j * np.pi * grid.spacing_hz * prefixes[..., None] * grid.offsets)
        change = earlier * turn[:, None].astype(np.complex64) - sent
    for tap in late:
        counts = np.ceil(np.maximum(line.delays[tap] - prefixes, 0) * grid.spacing_hz * size)
        first = slice(int(counts.max()))
        wrong = waveform(change * phases[tap])[..., first]
        wrong *= np.arange(first.stop) < counts[:, None, :, None]
        signal[..., first] += through(
            np.tensordot(gains[..., tap], curves[:, first], (0, 0)), wrong
        )
        own[..., tap] *= (1 - counts / size)[:, None, None, None]
    return fft.fft(signal, overwrite_x=True).take(grid.offsets, axis=-1), statistics.response(own)


def _instants(doppler: float) -> int:
    """Enough that the polynomial's error is 2% of the interference, for that many spacings."""
    turn, count = np.pi * doppler, 1
    while 2 * (turn / 2) ** count / factorial(count) > 0.02 * turn / np.sqrt(3):
        count += 1
    return count


@kernel
def _add_products(paths: Paths, sent: Samples, received: Samples) -> None:
    frames, users, listening, rows, columns = received.shape
    for frame, k, g, row in np.ndindex(frames, users, listening, rows):
        target = received[frame, k, g, row]
        for a in range(sent.shape[1]):
            path = paths[min(frame, len(paths) - 1), k, g, a, min(row, paths.shape[4] - 1)]
            signal = sent[frame, a, row]
            if len(path) == 1:
                gain = path[0]
                for n in range(columns):
                    target[n] += gain * signal[n]
            else:
                for n in range(columns):
                    target[n] += path[n] * signal[n]
