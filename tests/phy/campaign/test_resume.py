import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import phy
from phy.results import locked

LINK = {"link": {}, "library": {"file_bytes": 500}}
TWO = [{"coefficients": "random"}, {"delivery": "no-cc", "beamformer": "zf"}]


def computed(results):
    return json.loads((results.folder / "run.json").read_text())["timings"]["parts_computed"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_more_draws_snrs_and_schemes_compute_only_what_is_new(simulate, csv_bytes, tmp_path):
    assert computed(simulate(draws=3, snr_db=10, schemes=TWO[1:], out=tmp_path, **LINK)) == 3
    keys = {"draws": 5, "snr_db": [0, 10], "schemes": TWO, **LINK}
    assert computed(simulate(out=tmp_path, **keys)) == 2 * 2 * 5 - 3
    assert csv_bytes(tmp_path) == csv_bytes(simulate(**keys).folder)
    assert computed(simulate(out=tmp_path, **keys)) == 0


def test_a_smaller_scenario_says_what_it_leaves_out_and_loses_nothing(simulate, tables, tmp_path):
    simulate(draws=5, out=tmp_path)
    with pytest.warns(UserWarning, match="also holds draws"):
        fewer = phy.run_scenario(tables(draws=2), tmp_path, workers=1, plots=False, quiet=True)
    assert len(fewer.draws) == 2
    assert computed(simulate(draws=5, schemes=[{"label": "Renamed"}], out=tmp_path)) == 0


def test_saving_later_recomputes_just_the_delivery_that_is_saved(simulate, tmp_path):
    simulate(draws=3, snr_db=70, out=tmp_path, **LINK)
    for parts in (1, 0):
        results = simulate(
            draws=3, snr_db=70, out=tmp_path, link={}, library={"file_bytes": 500, "save": True}
        )
        assert computed(results) == parts
    assert len(list(tmp_path.glob("received/user?/file?.bin"))) == 5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"link": {"modulation": "qpsk"}}, 'link.modulation was "16qam" and is now "qpsk"'),
        ({"channel": {"csit_error": 0.1}}, 'scheme "A": csit_error was 0.0 and is now 0.1'),
        ({"schemes": [{"label": "A", "beamformer": "zf"}]}, 'scheme "A": beamformer was'),
    ],
)
def test_a_changed_scenario_is_refused_until_fresh_sets_the_old_results_aside(
    simulate, csv_bytes, tmp_path, change, words
):
    keys = {"schemes": [{"label": "A"}], "out": tmp_path, **LINK}
    simulate(**keys)
    (tmp_path / "notes.txt").write_text("mine")
    before, tables = contents(tmp_path), csv_bytes(tmp_path)
    with pytest.raises(phy.InputError, match=f"(?s){words}.*fresh=True"):
        simulate(**keys | change)
    assert contents(tmp_path) == before
    simulate(**keys | change, options={"fresh": True})
    assert csv_bytes(tmp_path / "previous" / "1") == tables != csv_bytes(tmp_path)
    assert (tmp_path / "notes.txt").exists()


def test_a_changed_input_file_is_refused_and_a_moved_one_is_not(simulate, rayleigh, tmp_path):
    channels, out = rayleigh(2, 5, 4), tmp_path / "out"
    matrix, file = tmp_path / "a.npy", tmp_path / "file"
    np.save(matrix, rayleigh(4, 10))
    file.write_bytes(b"one")
    keys = {"link": {}, "library": {"paths": [str(file)]}, "out": out}
    keys["schemes"] = [{"coefficients": {"file": str(matrix)}}]
    simulate(channels=channels, **keys)
    assert computed(simulate(channels=channels, **keys)) == 0
    with pytest.raises(phy.InputError, match=r"contents of channel\.file changed"):
        simulate(channels=channels * 2, **keys)
    np.save(matrix, rayleigh(4, 10, seed=1))
    with pytest.raises(phy.InputError, match="contents of its coefficient file changed"):
        simulate(channels=channels, **keys)
    file.write_bytes(b"two")
    with pytest.raises(phy.InputError, match=r"contents of library\.paths changed"):
        simulate(channels=channels, **keys)


def test_two_runs_cannot_write_to_one_folder(simulate, tmp_path):
    with locked(tmp_path), pytest.raises(phy.InputError, match="Another run is writing"):
        simulate(out=tmp_path)


def test_a_missing_damaged_or_newer_checkpoint_is_refused(simulate, csv_bytes, tmp_path):
    tables, path = csv_bytes(simulate(out=tmp_path).folder), tmp_path / "checkpoint.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    for spoil, words in [
        (lambda: None, "has format 99"),
        (lambda: path.write_bytes(b"not a database" * 99), "is damaged"),
        (path.unlink, "no checkpoint"),
    ]:
        spoil()
        with pytest.raises(phy.InputError, match=words):
            simulate(out=tmp_path)
    assert csv_bytes(tmp_path) == tables


def test_plots_never_outlive_the_tables_that_they_show(simulate, tmp_path):
    simulate(draws=2, out=tmp_path, options={"plots": True})
    simulate(draws=2, out=tmp_path)
    assert (tmp_path / "rate.png").exists()
    simulate(draws=3, out=tmp_path)
    assert not (tmp_path / "rate.png").exists()
    phy.replot(tmp_path)
    assert (tmp_path / "report.html").exists()
