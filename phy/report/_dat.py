"""A plot's numbers as a table that pgfplots reads."""

from itertools import product, zip_longest

from phy.report._curves import Panels, Row
from phy.report._words import plain
from phy.results import printable

# A header is TeX input, so its names are letters and digits only.
RATE = {
    "symmetric_rate": "rate",
    "symmetric_rate_low": "rateLow",
    "symmetric_rate_high": "rateHigh",
    "expected_rate": "expected",
    "throughput": "throughput",
    "throughput_low": "throughputLow",
    "throughput_high": "throughputHigh",
    "sum_rate": "sum",
}
_ENDS = (("", ""), ("_low", "Low"), ("_high", "High"))
DIFFERENCES = {
    f"{figure}_{kind}{end}": figure + word + name
    for kind, word in (("difference", ""), ("ratio", "Ratio"))
    for figure in ("rate", "throughput")
    for end, name in _ENDS
}
TIME = {
    f"{start}seconds{end}": word + name
    for start, word in (("", "seconds"), ("measured_", "measured"))
    for end, name in _ENDS
}
TIME |= {"seconds_median": "median", "seconds_p95": "p95th"}
TIME |= {"measured_seconds_median": "measuredMedian", "measured_seconds_p95": "measuredP95th"}
LOAD = {"load": "load", "measured_load": "measured"}
DISTRIBUTIONS = {name: name for name in ("share", "delivery", "finishing")}
DROP = {"user": "user", "x": "east", "y": "north", "gain_db": "gain", "line_of_sight": "sight"}
BER = {
    "ber": "ber",
    "ber_low": "berLow",
    "ber_high": "berHigh",
    "ber_bound": "bound",
    "ber_predicted": "predicted",
    "packet_error_rate": "per",
    "packet_error_bound": "perBound",
}
SINR = {"sinr_db": "analytical", "measured_sinr_db": "measured", "decoder_sinr_db": "decoder"}
CONSTELLATIONS = {"real": "real", "imag": "imag"}
ESTIMATES = {name: name for name in ("row", "column", "beam", "real", "imag")}
ESTIMATES |= {"true_real": "trueReal", "true_imag": "trueImag"}
SLOTS = {name: name for name in ("slot", "share", "stream", "user", "piece", "size", "rate")}


def dat_table(rows: list[Row], layout: Panels, names: dict[str, str]) -> str:
    """The curves side by side, each from left to right. A column's name ends in its curve's number.

    Curves are numbered scheme by scheme within each panel, and alike in every table.
    """
    names = {"snr_db": "snr"} | {k: name for k, name in names.items() if not rows or k in rows[0]}
    curves, comments, columns = layout.curves(rows), [], dict[str, list[float]]()
    for number, (panel, label) in enumerate(product(layout.panels, layout.labels), 1):
        comments.append(f"{number}: {label}" + (f" at {layout.title(panel)}" if panel else ""))
        own = curves[panel, label]
        if layout.x != "snr_db":
            columns[f"x{number}"] = list(map(layout.position, own))
        columns |= {f"{name}{number}": [row[key] for row in own] for key, name in names.items()}
    if layout.x != "snr_db":
        places = (f"{n} is {plain(each)}" for n, each in enumerate(layout.categories, 1))
        comments.append("; ".join([f"x: {layout.x}", *places]))
    # TeX matches braces and reads ^^ escapes even in a line that pgfplots then skips.
    lines = [f"# {printable(line, lambda text: text not in '{}^')}" for line in comments]
    lines.append(" ".join(columns))
    lines += [" ".join(map(str, row)) for row in zip_longest(*columns.values(), fillvalue="nan")]
    return "\n".join(lines) + "\n"
