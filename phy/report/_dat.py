"""A plot's numbers as a table that pgfplots reads."""

import pandas as pd

from phy.results import printable

# A header is TeX input, so its names are letters and digits only.
RATE = {
    "snr_db": "snr",
    "symmetric_rate": "rate",
    "symmetric_rate_low": "rateLow",
    "symmetric_rate_high": "rateHigh",
    "expected_rate": "expected",
    "throughput": "throughput",
    "throughput_low": "throughputLow",
    "throughput_high": "throughputHigh",
}
BER = {
    "snr_db": "snr",
    "ber": "ber",
    "ber_low": "berLow",
    "ber_high": "berHigh",
    "ber_bound": "bound",
    "ber_predicted": "predicted",
    "packet_error_rate": "per",
}
SINR = {
    "snr_db": "snr",
    "sinr_db": "analytical",
    "measured_sinr_db": "measured",
    "decoder_sinr_db": "decoder",
}
CONSTELLATIONS = {"snr_db": "snr", "real": "real", "imag": "imag"}


def dat_table(frame: pd.DataFrame, labels: list[str], names: dict[str, str]) -> str:
    """The named columns by rising SNR, each scheme's side by side and ending in its number."""
    present = [column for column in names if column in frame]
    comments, blocks = [], []
    for number, label in enumerate(labels, 1):
        # TeX matches braces and reads ^^ escapes even in a line that pgfplots then skips.
        comments.append(f"# {number}: {printable(label, lambda text: text not in '{}^')}\n")
        rows = frame.loc[frame.scheme == label, present].sort_values("snr_db", kind="stable")
        blocks.append(rows.rename(columns=names).add_suffix(str(number)).reset_index(drop=True))
    table = pd.concat(blocks, axis=1)
    return "".join(
        [*comments, table.to_csv(sep=" ", na_rep="nan", index=False, lineterminator="\n")]
    )
