"""One single-user coded OFDM link, in cachelink and in Sionna, for the benchmarks to share.

TDL-C with 300 ns at 30 km/h and 3.5 GHz; 24 resource blocks of 30 kHz; pilots in symbols 2 and 11,
with least squares and linear interpolation; 16-QAM at rate 1/2, one block in each slot.
"""

from typing import Any

import numpy as np
from common import simulator

from phy.campaign._outcome import Item
from phy.campaign._simulator import downlink_of
from phy.channel import Channels, Fading

BLOCK_BITS, SUBCARRIERS = 6912, 288  # a block's bits include its CRC of 24


class Ours:
    """Each draw sends `slots` blocks in a row through a new channel."""

    def __init__(self, slots: int) -> None:
        channel = {"snr_db": 0, "model": "tdl-c", "delay_spread_ns": 300, "speed_kmh": 30}
        self._worker = simulator(
            (1, 1, 0),
            {"beamformer": "zf"},
            channel=channel,
            # One antenna has nothing to precode, so one design serves throughout.
            ofdm={"resource_blocks": 24, "precoding_blocks": 24, "precoding_slots": 1000},
            pilots={"estimator": "ls", "per_slot": 2},
            link={"modulation": "16qam", "code": "nr-ldpc", "packet_bits": BLOCK_BITS},
            library={"file_bytes": slots * (BLOCK_BITS - 24) // 8},
        )

    def channel(self, draw: int) -> np.ndarray:
        """(symbols, subcarriers): a draw's first slot."""
        curve = self._worker.curves[0]
        channels = Channels(curve.channel, curve.seed, np.array([draw]), grid=curve.grid)
        start = downlink_of(curve, curve.plans[0], None, channels, 0.0).clock.now
        seconds = curve.grid.middles(start + np.arange(14))[None]
        return Fading(channels, 0, np.arange(1)).at(np.zeros(1, int), seconds).squeeze()

    def error_rates(self, snr_db: float, draws: range) -> np.ndarray:
        """Of each draw."""
        counts = self._worker.run(Item(0, draws, 0, (snr_db,)))[0].columns
        return counts["packet_errors"] / counts["packets"]


class Peer:
    """Sionna's blocks with their defaults: exact demapping, and 20 flooding iterations."""

    def __init__(self) -> None:
        import torch
        from sionna.phy import channel, config, mapping, mimo, ofdm
        from sionna.phy.fec import ldpc

        torch.set_num_threads(1)
        config.seed = 1
        grid = ofdm.ResourceGrid(
            14,
            SUBCARRIERS,
            30e3,
            cyclic_prefix_length=21,
            pilot_pattern="kronecker",
            pilot_ofdm_symbol_indices=[2, 11],
        )
        taps = channel.tr38901.TDL("C", 300e-9, 3.5e9, min_speed=30 / 3.6)
        self.channels = channel.GenerateOFDMChannel(taps, grid)
        self._source, self._apply = mapping.BinarySource(), channel.ApplyOFDMChannel()
        self._encode = ldpc.LDPC5GEncoder(BLOCK_BITS, 2 * BLOCK_BITS, num_bits_per_symbol=4)
        self._map, self._place = mapping.Mapper("qam", 4), ofdm.ResourceGridMapper(grid)
        self._estimate = ofdm.LSChannelEstimator(grid, interpolation_type="lin")
        self._equalise = ofdm.LMMSEEqualizer(grid, mimo.StreamManagement(np.ones((1, 1), int), 1))
        self._demap = mapping.Demapper("app", "qam", 4)
        self._decode = ldpc.LDPC5GDecoder(self._encode, num_iter=20)

    def errors(self, snr_db: float, channels: Any) -> np.ndarray:
        """Whether a block is lost, on each of some `channels`."""
        import torch

        with torch.no_grad():
            noise, bits = (
                torch.tensor(10 ** (-snr_db / 10)),
                self._source([len(channels), 1, 1, BLOCK_BITS]),
            )
            received = self._apply(self._place(self._map(self._encode(bits))), channels, noise)
            equalised = self._equalise(received, *self._estimate(received, noise), noise)
            return (self._decode(self._demap(*equalised)) != bits).any(dim=-1).numpy().ravel()
