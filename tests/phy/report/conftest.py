"""Results folders made from textbook formulas, in the layout that a run writes."""

import csv
import json
from itertools import combinations

import numpy as np
import pytest
from scipy.special import erfc

from phy.results._labels import to_cell
from scheduler import sparse_matrix


def write_csv(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"scheme": to_cell(row["scheme"])} for row in rows)


def link_columns(sinr, coded):
    bits, predicted = 10**7, erfc(np.sqrt(sinr / 2)) / 2
    errors = round(bits * (predicted**2 if coded else predicted))
    ber = errors / bits
    lost = round(9000 * (1 - (1 - ber) ** 1024))
    throughput = 2.5 * (1 - lost / 9000)
    return {
        **{"bits": bits, "bit_errors": errors, "ber": ber, "ber_low": 0.6 * ber},
        **{"ber_high": 1.4 * ber or 3 / bits, "ber_predicted": "" if coded else predicted},
        **{"packets": 9000, "packet_errors": lost, "files_intact": (1 - ber) ** 40000},
        **{"throughput": throughput, "throughput_low": 0.95 * throughput},
        **{"throughput_high": 1.05 * throughput, "transmissions": 1.0, "transmit_power_db": 0.0},
    }


def write_folder(folder, schemes=("A",), snrs=(20, 0, 10), code=None, streams=4, **overrides):
    """Scheme n has an SINR 2n dB under the SNR. `code` is None for a run without a link."""
    rng = np.random.default_rng(0)
    schemes = [{"label": each} if isinstance(each, str) else each for each in schemes]
    tables = {name: [] for name in ("summary", "draws", "streams", "constellations")}
    for number, scheme in enumerate(schemes):
        for snr_db in snrs:
            where = {"scheme": scheme["label"], "snr_db": float(snr_db)}
            sinr = 10 ** ((snr_db - 2 * number) / 10)
            rate = 1.25 * np.log2(1 + sinr)
            row = where | {"draws": 2, "symmetric_rate": rate, "unconverged": 0}
            row |= {"symmetric_rate_low": 0.96 * rate, "symmetric_rate_high": 1.04 * rate}
            row["expected_rate"] = rate * (1.2 if scheme.get("csit_error") else 1)
            row |= link_columns(sinr, code != "none") if code else {}
            tables["summary"].append(row | overrides)
            tables["draws"] += [where | {"draw": n, "symmetric_rate": rate} for n in range(2)]
            for sinr_db in 10 * np.log10(sinr) + np.linspace(-3, 3, streams):
                measured = sinr_db + 0.05 + 0.001 * rng.normal()
                tables["streams"].append(
                    where
                    | {"draw": 0, "interval": 0, "user": 1, "group": "1", "symbols": 4000}
                    | {"sinr_db": sinr_db, "measured_sinr_db": measured}
                    | {"decoder_sinr_db": measured}
                )
            shape = (2 * streams, 2)
            samples = (rng.choice([-1, 1], shape) + rng.normal(size=shape) / sinr**0.5) / 2**0.5
            tables["constellations"] += [where | {"real": x, "imag": y} for x, y in samples]
    tables["coefficients"] = [
        {"scheme": scheme["label"], "sub_interval": row + 1, "group": f"{first}+{second}"}
        | {"real": value.real, "imag": value.imag}
        for scheme in schemes
        for row, values in enumerate(scheme.get("matrix", sparse_matrix(5, 2)))
        for (first, second), value in zip(
            combinations(range(1, len(scheme.get("matrix", range(4))) + 2), 2), values, strict=True
        )
    ]
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        if code or name not in ("streams", "constellations"):
            write_csv(folder / f"{name}.csv", rows)
    scenario = {"seed": 1, "network": {"users": 5, "antennas": 4}, "channel": {"snr_db": snrs}}
    scenario |= {"link": {"modulation": "qpsk", "code": code}} if code else {}
    scenario["scheme"] = [{k: v for k, v in each.items() if k != "matrix"} for each in schemes]
    run = {"format_version": 1, "scenario": scenario, "versions": {"numpy": np.__version__}}
    (folder / "run.json").write_text(json.dumps(run | {"timings": {"total": 1.5}}))
    return folder


@pytest.fixture(scope="session")
def make_folder(tmp_path_factory):
    return lambda *args, **options: write_folder(tmp_path_factory.mktemp("run"), *args, **options)


@pytest.fixture(scope="session")
def awkward_labels():
    return [
        *("$5 or $\\frac{6", "_first", "<script>document.title='run'</script>", "100% [/b] :cat:"),
        *("Tölli α 雪", "NA", "1", "=1+1", '\'a, "b"\nc'),
    ]
