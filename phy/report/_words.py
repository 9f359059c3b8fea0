"""What plots and tables call each key of a scenario."""

import re
from typing import Any, NamedTuple


class Words(NamedTuple):
    """A key's name, with its unit and its symbol if it has them."""

    name: str
    unit: str = ""
    symbol: str = ""

    @property
    def axis(self) -> str:
        """As an axis is labelled."""
        return ", ".join(filter(None, (self.name, self.symbol))) + self._unit

    @property
    def heading(self) -> str:
        """As a column is."""
        return (self.symbol or self.name) + self._unit

    @property
    def _unit(self) -> str:
        return self.unit and f" ({self.unit})"


# By a key's last part, or where two tables share that, by its last two.
WORDS = {
    "seed": Words("Seed"),
    "users": Words("Users", symbol="K"),
    "antennas": Words("Transmit antennas", symbol="L"),
    "caching_gain": Words("Caching gain", symbol="t"),
    "cache_files": Words("Cache size", "files", "M"),
    "files": Words("Files in the library", symbol="N"),
    "demands": Words("Demands"),
    "zipf": Words("Zipf exponent"),
    "multiplexing": Words("Multiplexing gain", symbol="α"),
    "sample_intervals": Words("Intervals sampled"),
    "receive_antennas": Words("Receive antennas", symbol="G"),
    "model": Words("Channel model"),
    "file": Words("File"),
    "variable": Words("Variable"),
    "axes": Words("Axis order"),
    "select": Words("Selection"),
    "normalize": Words("Normalised"),
    "draws": Words("Draws"),
    "snr_db": Words("SNR", "dB"),
    "csit_error": Words("Variance of the CSIT error"),
    "csit_bits": Words("Feedback for a direction", "bits", "B"),
    "csit_file": Words("File of estimates"),
    "path_loss_db": Words("Path loss", "dB"),
    "rician_factor": Words("Rician factor", symbol="κ"),
    "angles_deg": Words("Angles", "degrees"),
    "correlation": Words("Transmit correlation", symbol="ρ"),
    "fading": Words("Fading"),
    "coherence_uses": Words("Coherence block", "channel uses"),
    "delay_spread_ns": Words("Delay spread", "ns"),
    "speed_kmh": Words("Speed", "km/h"),
    "carrier_ghz": Words("Carrier", "GHz"),
    "csit_delay_ms": Words("CSIT delay", "ms"),
    "csit_history": Words("Past estimates"),
    "radius_m": Words("Cell radius", "m"),
    "min_distance_m": Words("Least distance", "m"),
    "path_loss": Words("Path loss law"),
    "shadowing_db": Words("Shadowing", "dB"),
    "power_dbm": Words("Transmit power", "dBm"),
    "bandwidth_mhz": Words("Bandwidth", "MHz"),
    "noise_figure_db": Words("Noise figure", "dB"),
    "file_bytes": Words("File size", "bytes"),
    "paths": Words("Files"),
    "modulation": Words("Modulation"),
    "code": Words("Channel code"),
    "code_rate": Words("Code rate"),
    "packet_bits": Words("Packet size", "bits"),
    "max_transmissions": Words("Transmissions allowed"),
    "repeat_lengths": Words("Lengths of repeats"),
    "backoff_db": Words("Back-off", "dB"),
    "rate_steps": Words("Steps between code rates"),
    "block_uses": Words("Pilot block", "channel uses"),
    "pilots.length": Words("Pilots for each beam"),
    "per_slot": Words("Sets of pilots in a slot"),
    "estimator": Words("Channel estimator"),
    "sounding_loss_db": Words("Sounding loss", "dB"),
    "subcarrier_spacing_khz": Words("Subcarrier spacing", "kHz"),
    "resource_blocks": Words("Resource blocks"),
    "precoding_blocks": Words("Subband", "resource blocks"),
    "precoding_slots": Words("Time between designs", "slots"),
    "sinr_reports": Words("SINR reports"),
    "outer_loop": Words("Outer loop"),
    "delay_uses": Words("Feedback delay", "channel uses"),
    "delay_ms": Words("Feedback delay", "ms"),
    "delivery": Words("Delivery"),
    "coefficients": Words("Coefficients"),
    "field_order": Words("Field order", symbol="q"),
    "ordering": Words("User ordering"),
    "beamformer": Words("Beamformer"),
    "solver": Words("Solver"),
    "receiver": Words("Receiver"),
    "layers": Words("Layers"),
    "user_streams": Words("Streams for each user", symbol="g"),
    "profile": Words("Users of each cache"),
    "placement": Words("Placement"),
    "caches": Words("Different caches", symbol="Λ"),
    "cached_files": Words("Files that are cached"),
    "xor": Words("XOR of"),
    "subtract_cached": Words("Subtracting cached streams"),
    "parameters": Words("Parameters"),
    "robust": Words("Robust"),
    "bit_errors": Words("Bit errors to stop at"),
    "packet_errors": Words("Packet errors to stop at"),
    "rate_width": Words("Error bar of the rate to stop at"),
    "ber_width": Words("Error bar of the BER to stop at"),
    "min_draws": Words("Fewest draws"),
}


def words(key: str) -> Words:
    """
    >>> words("channel.speed_kmh").axis, words("scheme.2.multiplexing").heading
    ('Speed (km/h)', 'α of scheme 2')
    >>> words("scheme.parameters.weight").axis
    'weight'
    """
    *tables, last = key.split(".")
    found = WORDS.get(".".join([*tables[-1:], last])) or WORDS.get(last) or Words(last)
    if "parameters" in tables or "select" in tables:  # the user's own names, and axes of a file
        found = Words(last if "parameters" in tables else f"Selected {last.replace('_', ' ')}")
    if number := re.match(r"scheme\.(\d+)\.", key):
        return Words(f"{found.symbol or found.name} of scheme {number[1]}", found.unit)
    return found


def setting(key: str, value: Any) -> str:
    """A key at a value, in few words.

    >>> setting("network.users", 6), setting("snr_db", 2.0), setting("link.code", "none")
    ('K = 6', 'SNR 2 dB', 'Channel code: none')
    """
    name, unit, symbol = words(key)
    if symbol:
        return f"{symbol} = {plain(value)}"
    return f"{name} {plain(value)} {unit}" if unit else f"{name}: {plain(value)}"


def plain(value: Any) -> str:
    """A swept value or an SNR as text."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)
