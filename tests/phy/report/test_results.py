import subprocess
import sys
from pathlib import Path

import pytest

from phy import load_results
from phy._errors import InputError


@pytest.mark.parametrize("labels", [None, ["1", "2"], ["NA"]])
def test_labels_come_back_as_the_text_they_were(make_folder, awkward_labels, labels):
    labels = labels or awkward_labels
    results = load_results(make_folder(labels, code="none"))
    for frame in (results.summary, results.draws, results.streams):
        assert list(frame.scheme.unique()) == labels
    assert set(results.streams["group"]) == {"1"}


def test_numbers_come_back_bit_for_bit(make_folder):
    folder = make_folder(snrs=[0.1 + 0.2, 1 / 3, 123.45678901234567], code="nr-ldpc")
    results = load_results(str(folder))
    for frame in (results.summary, results.draws):
        assert list(frame.snr_db.unique()) == [0.1 + 0.2, 1 / 3, 123.45678901234567]
    assert results.summary.bits.dtype == results.draws.draw.dtype == "int64"
    assert results.summary.ber_predicted.isna().all()
    assert results.scenario["network"]["users"] == 5


def test_a_run_without_a_link_has_no_streams(make_folder):
    streams = load_results(make_folder()).streams
    assert streams.empty
    assert "measured_sinr_db" in streams


@pytest.mark.parametrize("tail", ["A,0.0", "A,0.0,x,1.0"])
def test_draws_are_read_and_checked_on_first_use(make_folder, tail):
    path = make_folder() / "draws.csv"
    path.write_text(path.read_text() + tail)
    results = load_results(path.parent)
    with pytest.raises(InputError, match=r"draws\.csv is damaged"):
        _ = results.draws


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda data: data[:30], r"run\.json is damaged"),
        ("run.json", lambda data: b"[]", "no format_version"),
        ("run.json", lambda data: data.replace(b'version": 1', b'version": 99'), "Upgrade"),
        ("summary.csv", lambda data: b"", "no column"),
        ("summary.csv", lambda data: data.splitlines()[0], "no rows"),
        ("summary.csv", lambda data: data[:-40], "row 4 has"),
        ("summary.csv", lambda data: data.replace(b"ber_low", b"low"), "no column ber_low"),
        ("summary.csv", lambda data: data.replace(b"20.0", b"twenty"), "twenty"),
        ("streams.csv", lambda data: b"\xff" + data, r"streams\.csv is damaged"),
    ],
)
def test_damage_is_named(make_folder, name, damage, message):
    path = make_folder(code="none") / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        load_results(path.parent)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent"):
        load_results(tmp_path / "absent")


def test_printing_a_summary_loads_neither_pandas_nor_matplotlib(make_folder):
    code = (
        "import sys; from phy.report._terminal import print_summary; print_summary(sys.argv[1]);"
        "print(sorted({'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, make_folder(code="none")]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[3]).split()[-1] == b"[]"
