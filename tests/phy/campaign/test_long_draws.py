"""Long draws are stored in short parts, and their α is chosen from stored trials."""

import shutil
import signal
import sqlite3
from contextlib import closing
from itertools import count

import pandas as pd
import pytest

import phy
from phy.campaign import _parts, _stopwatch, _timing
from phy.campaign._simulator import Simulator
from phy.scenario import load_study

BEST = {"multiplexing": "best", "beamformer": "zf"}
SAVED = {"link": {}, "library": {"file_bytes": 600, "save": True}}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def heavy(monkeypatch):
    """Makes an interval count as so many seconds."""
    return lambda seconds: monkeypatch.setattr(_parts, "interval_seconds", lambda *_: seconds)


def interrupted(monkeypatch, run, items):
    """Runs again and again, with that many items each time. Returns the results and the runs."""
    plain = Simulator.run
    for runs in range(1, 200):
        calls = count()

        def stopping(simulator, item, calls=calls):
            if next(calls) == items:
                raise KeyboardInterrupt
            return plain(simulator, item)

        with monkeypatch.context() as patch:
            patch.setattr(Simulator, "run", stopping)
            patch.setattr("phy.campaign._dispatch._TASK_SECONDS", 1e-9)
            try:
                return run(), runs
            except KeyboardInterrupt:
                continue
    raise AssertionError("the runs store no work")


def test_the_paper_at_twenty_users_with_the_best_alpha_has_short_parts(tables):
    curve = load_study(tables((20, 8, 2), schemes=[{"multiplexing": "best"}])).series[0].curve
    assert _parts.in_stages(curve)
    # An interval takes about 0.07 s with α = 8, and a fraction of a millisecond with α = 1.
    assert _parts.part_intervals(curve, curve.plans[7]) * 0.07 < 10
    assert _parts.part_intervals(curve, curve.plans[0]) == 2048


def test_intervals_that_each_need_their_own_long_run_have_short_parts(tables):
    def part(**channel):
        channel |= {"fading": "block", "coherence_uses": 500}
        curve = load_study(tables((9, 4, 2), channel=channel)).series[0].curve
        return _parts.part_intervals(curve, curve.plans[0])

    assert part() == 32  # like users share one
    assert part(path_loss_db=list(range(9))) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": [BEST | {"csit_error": 0.1, "robust": True}]},
        {"schemes": [BEST], **SAVED},
        {"schemes": [BEST], "channel": {"fading": "block", "coherence_uses": 100}, "draws": 1},
    ],
    ids=["rates", "link", "blocks"],
)
def test_a_choice_from_stored_trials_has_the_bytes_of_one_in_the_worker(
    simulate, csv_bytes, monkeypatch, tmp_path, keys
):
    keys = {"snr_db": [0, 30], "draws": 2} | keys
    monkeypatch.setattr(_parts, "_uncut_intervals", lambda *_: 4)
    whole = simulate((4, 2, 1), **keys)
    monkeypatch.setattr(_parts, "draw_seconds", lambda _: 1e3)
    staged, runs = interrupted(monkeypatch, lambda: simulate((4, 2, 1), out=tmp_path, **keys), 3)
    assert runs > 1
    assert csv_bytes(staged.folder) == csv_bytes(whole.folder)
    received = [
        [path.read_bytes() for path in sorted(each.folder.glob("received/*/*"))]
        for each in (staged, whole)
    ]
    assert received[0] == received[1] and len(received[0]) == 4 * ("link" in keys)


def test_a_points_one_alpha_is_the_same_after_interruptions(
    simulate, csv_bytes, monkeypatch, tmp_path
):
    keys = {"snr_db": [-10, 40], "schemes": [{"delivery": "cyclic", "multiplexing": "best"}]}
    keys |= SAVED | {"draws": 3, "stop": {"min_draws": 2, "rate_width": 0.001}}
    monkeypatch.setattr("phy.campaign._choosing._MOST_OWN_DRAWS", 8)
    whole = simulate((6, 3, 2), **keys)
    resumed, runs = interrupted(monkeypatch, lambda: simulate((6, 3, 2), out=tmp_path, **keys), 11)
    assert runs > 2 and whole.summary.multiplexing.tolist() == [2, 3]
    assert csv_bytes(resumed.folder) == csv_bytes(whole.folder)


@pytest.mark.parametrize("save", [True, False], ids=["kept", "saved-later"])
def test_unfinished_parts_of_format_2_count_once_where_parts_are_now_cut(
    root, tmp_path, heavy, save
):
    """The folder has the first of two parts of 32 intervals. They are now cut to 4."""
    folder = shutil.copytree(root / "tests/stopped/format-2", tmp_path / "run")
    if not save:
        with closing(sqlite3.connect(folder / "checkpoint.sqlite")) as database, database:
            database.execute("DELETE FROM received")
    heavy(1.0)
    resumed, fresh = (
        phy.run_scenario(folder / "scenario.toml", out, workers=1, plots=False, quiet=True)
        for out in (folder, tmp_path / "fresh")
    )
    pd.testing.assert_frame_equal(resumed.draws, fresh.draws, rtol=1e-12)
    computed = [phy.results.read_run(each.folder)["timings"] for each in (resumed, fresh)]
    assert [each["parts_computed"] for each in computed] == [3 if save else 11, 11]
    assert len(list(folder.glob("received/*/*.bin"))) == 42


@pytest.mark.parametrize("name", ["format-1-parts", "format-2-coded"])
def test_finished_draws_of_earlier_formats_are_kept_where_parts_are_now_cut(
    root, tmp_path, heavy, name
):
    stored = root / "tests/stored" / name
    folder = shutil.copytree(stored, tmp_path / "run")
    heavy(30.0)
    resumed = phy.run_scenario(folder / "scenario.toml", folder, workers=1, plots=False, quiet=True)
    assert phy.results.read_run(folder)["timings"]["parts_computed"] == 0
    old = phy.load_results(stored).draws
    pd.testing.assert_frame_equal(resumed.draws[old.columns], old, rtol=1e-9)


def test_a_dry_run_scales_its_samples_up_to_every_interval_draw_and_snr(tables, monkeypatch):
    """On a clock by which an interval at one SNR takes a second."""
    now = [0]

    def run(simulator, item):
        now[0] += len(item.draws) * len(item.snrs_db) * simulator.curves[0].plans[0].intervals

    monkeypatch.setattr(Simulator, "run", run)
    schemes = [{}, {"label": "the same"}, {"delivery": "no-cc"}]
    study = load_study(tables((20, 4, 1), [0, 10, 20], 100, schemes))
    seconds = _timing.study_seconds(study, print, lambda: now[0])
    assert seconds == pytest.approx(100 * 3 * (15_504 + 20))
    sweep = {"channel.snr_db": [0, 10, 20], "channel.draws": [100, 2]}
    study = load_study(tables((20, 4, 1), schemes=schemes, sweep=sweep))
    assert _timing.study_seconds(study, print, lambda: now[0]) == pytest.approx(seconds)


@pytest.mark.parametrize(("rates", "per_byte"), [(1, 1e-4), (1, 0.05), (2, 0.2), (500, 0)])
def test_a_dry_run_cuts_off_slow_samples_and_extrapolates_from_shorter_files(
    tables, monkeypatch, rates, per_byte
):
    """On a clock by which the rates take so many seconds, and a link more for each byte."""
    now, notes = [0.0], []

    def run(simulator, item):
        size = 0 if item.trial else max(simulator.curves[0].files.demanded_bytes)
        for _ in range(1000):
            now[0] += (rates + per_byte * size) / 1000
            signal.raise_signal(_stopwatch.TICK)  # which is due whenever time has passed

    monkeypatch.setattr(Simulator, "run", run)
    monkeypatch.setattr(_stopwatch, "monotonic", lambda: now[0])
    link, schemes = {"modulation": "adaptive", "code": "nr-ldpc"}, [{"delivery": "scheduled"}]
    keys = {"link": link, "library": {"file_bytes": 1024}}
    study = load_study(tables((4, 2, 1), draws=1, schemes=schemes, **keys))
    seconds = _timing.study_seconds(study, notes.append, lambda: now[0])
    assert now[0] < 25
    if per_byte:
        assert seconds == pytest.approx(rates + 1024 * per_byte) and not notes
    else:
        assert seconds >= 20 and "too long to time" in notes[0]


def test_the_stopwatch_cuts_off_work_that_would_never_end(monkeypatch):
    now, before = [0], signal.getsignal(_stopwatch.TICK)

    def endless():
        now[0] = 10
        while True:
            pass

    monkeypatch.setattr(_stopwatch, "monotonic", lambda: now[0])
    with _stopwatch.Stopwatch(lambda: now[0], print) as watch:
        assert watch.time(endless, 5, first=True) == (10, False)
    assert signal.getsignal(_stopwatch.TICK) == before


def test_an_interval_that_is_too_long_to_time_is_estimated_and_named(tables):
    channel = {"fading": "block", "coherence_uses": 500}
    study, notes = load_study(tables((8, 256, 0), channel=channel)), []
    assert _timing.study_seconds(study, notes.append, clock=None) > 120
    assert "too long to time" in notes[0]
    assert "One interval" in next(_timing.long_waits(study))
    assert not list(_timing.long_waits(load_study(tables())))
