"""A folder, and the `Results` loaded from it, hold the tables of one run."""

import errno
from pathlib import Path

import pytest

import phy
from phy.results import _tables

TWO = [{"beamformer": "zf"}, {"delivery": "no-cc", "beamformer": "zf"}]


@pytest.fixture
def run(simulate, tmp_path):
    return lambda *size, **keys: simulate(*size, schemes=TWO, out=tmp_path, **keys)


def test_late_tables_are_those_of_their_own_run_after_fresh(run):
    runs = [run((5, antennas, 1), draws=3, options={"fresh": True}) for antennas in (2, 4)]
    for results in runs:
        rates = results.summary.symmetric_rate.tolist()
        means = results.draws.groupby("scheme", sort=False).symmetric_rate.mean()
        assert means.tolist() == pytest.approx(rates)
        assert results.differences.rate_difference[0] == pytest.approx(rates[1] - rates[0])
    assert runs[0].summary.symmetric_rate[0] < runs[1].summary.symmetric_rate[0]


def test_late_tables_outlast_a_run_that_changes_nothing_and_no_other(run):
    first, second = run(draws=2), run(draws=2)
    assert len(first.draws) == 4
    run(draws=3)
    for late in (lambda: second.draws, lambda: second.differences, second._repr_html_):
        with pytest.raises(phy.InputError, match="changed since these results were loaded"):
            late()


def test_a_disk_that_fills_between_two_tables_leaves_the_earlier_run(
    run, csv_bytes, tmp_path, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(draws=2)
    before, names = csv_bytes(tmp_path), set(tmp_path.iterdir())
    monkeypatch.setattr(_tables, "_first_draw", full)
    with pytest.raises(OSError, match="No space"):
        run(draws=12)
    assert csv_bytes(tmp_path) == before and set(tmp_path.iterdir()) == names
    assert len(phy.load_results(tmp_path).draws) == 4


def test_a_run_that_ends_while_it_replaces_the_tables_is_not_read_as_finished(
    run, tmp_path, monkeypatch
):
    def interrupted(path, target):
        if target == tmp_path / "draws.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    run(draws=2)
    replace = Path.replace
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        run(draws=3)
    with pytest.raises(phy.InputError, match="has not finished"):
        phy.load_results(tmp_path)
    assert len(run(draws=3).draws) == 6


def test_draws_of_another_run_than_the_summary_are_named(run, tmp_path):
    run(draws=3)
    more = (tmp_path / "draws.csv").read_bytes()
    run(draws=2)
    (tmp_path / "draws.csv").write_bytes(more)
    with pytest.warns(UserWarning, match="6 rows, but summary.csv counts 4"):
        _ = phy.load_results(tmp_path).draws


def test_swept_values_with_line_breaks_come_back_whole(simulate):
    def ordering(channel, power, tag):
        return range(len(channel))

    phy.register_ordering("tagged", ordering)
    tags, key = ["a\r", "a\n", "a\r\nb", "\ra", "a\n\nb", 'a,"\u2028'], "scheme.parameters.tag"
    results = simulate(schemes=[{"beamformer": "zf", "ordering": "tagged"}], sweep={key: tags})
    assert results.summary[key].tolist() == results.draws[key].tolist() == tags
