"""Folders that earlier releases wrote. They must open whole for ever, so never remake one."""

import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

import phy
from phy.campaign import _corrections, versions
from phy.results import StoredCurve

STORED = Path(__file__).parents[2] / "stored"
OUTDATED = ("format-1-coded", "format-2-ofdm", "format-2-robust")
OUTDATED += ("format-4-scheduled", "format-4-scheduled-moving")
VALID = [path for path in sorted(STORED.iterdir()) if path.name not in OUTDATED]
# Their method was corrected, which changes no stored draw.
CORRECTED = ["throughput_low", "throughput_high"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(folder, out=None, *overrides):
    options = {"overrides": overrides, "workers": 1, "plots": False, "quiet": True}
    return phy.run_scenario(folder / "scenario.toml", out or folder, **options)


def about(folder):
    return json.loads((folder / "run.json").read_text())


def assert_same_tables(new, old, rtol):
    for name in ("summary", "draws", "streams"):
        table = getattr(old, name).drop(columns=CORRECTED, errors="ignore")
        pd.testing.assert_frame_equal(
            getattr(new, name)[table.columns], table, rtol=rtol, atol=1e-12
        )


@pytest.mark.parametrize("stored", VALID, ids=lambda path: path.name)
def test_a_stored_run_loads_replots_and_resumes_without_computing(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    phy.replot(folder)
    assert (folder / "report.html").exists()
    shutil.rmtree(folder / "received", ignore_errors=True)
    assert_same_tables(run(folder), phy.load_results(stored), rtol=1e-9)
    assert about(folder)["timings"]["parts_computed"] == 0
    for file in stored.glob("received/*/*"):
        assert (folder / file.relative_to(stored)).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("stored", VALID, ids=lambda path: path.name)
def test_a_seed_still_gives_the_stored_channels_samples_noise_and_errors(stored, tmp_path):
    # Another processor rounds the single-precision chain differently.
    assert_same_tables(run(stored, tmp_path), phy.load_results(stored), rtol=1e-3)


@pytest.mark.parametrize("stored", VALID, ids=lambda path: path.name)
def test_a_stored_run_extends_into_the_run_that_was_never_stopped(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    note = pytest.warns(UserWarning, match="Resuming results of other versions.*cachelink's code")
    same_code = about(stored)["versions"].get("code") == versions()["code"]
    with nullcontext() if same_code else note:
        extended = run(folder, None, "channel.draws=4")
    assert_same_tables(extended, run(stored, tmp_path / "new", "channel.draws=4"), rtol=1e-3)
    both = [about(stored)["versions"], about(folder)["versions"]]
    assert about(folder)["contributors"][-2:] == (both[:1] if both[0] == both[1] else both)


def test_a_refused_scenario_leaves_an_old_format_as_it_was(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "run")
    with pytest.raises(phy.InputError, match="seed was 1 and is now 2"):
        run(folder, None, "seed=2")
    name = "checkpoint.sqlite"
    assert (folder / name).read_bytes() == (STORED / "format-1" / name).read_bytes()


def test_outdated_points_are_named_kept_and_computed_again(csv_bytes, tmp_path):
    stored = STORED / "format-1-coded"
    folder = shutil.copytree(stored, tmp_path / "run")
    with pytest.warns(UserWarning, match='outdates every stored point of "Sparse".*previous.1'):
        resumed = run(folder, None, "channel.draws=3")
    assert csv_bytes(folder) == csv_bytes(run(stored, tmp_path / "new", "channel.draws=3").folder)
    assert csv_bytes(folder / "previous" / "1") == csv_bytes(stored)
    assert resumed.draws.throughput[0] > 1.8 * phy.load_results(stored).draws.throughput[0]
    assert about(folder)["contributors"] == [about(folder)["versions"]]
    run(folder, None, "channel.draws=3")
    assert about(folder)["timings"]["parts_computed"] == 0
    assert not (folder / "previous" / "2").exists()


@pytest.mark.parametrize(
    ("name", "outdated", "reason"),
    [
        ("format-2-ofdm", "sparse-optimized", "pilots or OFDM"),
        ("format-2-robust", "robust", "own filters"),
        ("format-4-scheduled", "bound", "lost its precision"),
        ("format-4-scheduled-moving", "scheduled", "rule for rates"),
    ],
)
def test_only_the_points_that_a_correction_affects_are_computed_again(
    csv_bytes, tmp_path, name, outdated, reason
):
    folder, old = shutil.copytree(STORED / name, tmp_path / "run"), phy.load_results(STORED / name)
    phy.replot(folder)
    with pytest.warns(UserWarning, match=f'every stored point of "{outdated}": .*{reason}'):
        draws = run(folder).draws
    assert csv_bytes(folder / "previous" / "1") == csv_bytes(STORED / name)
    assert about(folder)["timings"]["parts_computed"] == 2
    assert ((draws.symmetric_rate != old.draws.symmetric_rate) == (draws.scheme == outdated)).all()


@pytest.mark.parametrize(
    ("name", "label"),
    [("format-4-scheduled", "baseline"), ("format-4-scheduled-moving", "no-cc")],
)
def test_a_seed_still_gives_the_points_beside_an_outdated_one(name, label, tmp_path):
    new, old = run(STORED / name, tmp_path), phy.load_results(STORED / name)
    for table in ("summary", "draws", "streams"):
        now, then = (getattr(each, table) for each in (new, old))
        now, then = now[now.scheme == label], then[then.scheme == label]
        then = then.drop(columns=CORRECTED, errors="ignore").reset_index(drop=True)
        now = now[then.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(now, then, rtol=1e-3, atol=1e-12, check_dtype=False)
    if name == "format-4-scheduled":
        # Rounding picks among coded slots that are equally good, so their packets differ between
        # processors. Their rates do not, and the bound was right at this SNR.
        assert new.draws.symmetric_rate.tolist() == pytest.approx(
            old.draws.symmetric_rate, rel=1e-3
        )


@pytest.mark.parametrize(
    ("own", "shared", "outdated"),
    [
        ({}, {}, False),
        ({"csit_error": 0.1}, {}, True),
        ({}, {"pilots.length": 1}, True),
        ({}, {"ofdm.resource_blocks": 1}, True),
        ({}, {"channel.fading": "block"}, True),
        ({"xor": "coded-bits"}, {}, False),
        ({"xor": "coded-bits"}, {"network.antennas": 1}, True),
        ({"delivery": "no-cc", "csit_error": 0.1}, {"pilots.length": 1}, False),
    ],
)
def test_of_format_4_only_schedulers_that_were_wrong_are_outdated(own, shared, outdated):
    curve = StoredCurve(1, {"network.antennas": 2} | shared, {"delivery": "scheduled"} | own, 3, {})
    assert bool(_corrections.outdated(curve)) == outdated


@pytest.mark.parametrize(
    ("delivery", "registered", "outdated"),
    [("mine", True, True), ("linear", True, False), ("sic", False, False)],
)
def test_of_format_1_only_registered_schemes_are_outdated_and_not_registered_parts(
    delivery, registered, outdated
):
    own = {"delivery": delivery} | ({"the function registered for it": "0"} if registered else {})
    assert bool(_corrections.outdated(StoredCurve(1, {}, own, 0, {}))) == outdated
    assert not _corrections.outdated(StoredCurve(1, {}, own, 1, {}))


@pytest.mark.parametrize(
    ("size", "alphas", "outdated"),
    [((12, 3, 2), [3], True), ((20, 4, 2), [2, 4], True), ((5, 4, 1), [1, 2, 3, 4], False)],
)
def test_cyclic_with_the_best_alpha_is_outdated_where_it_left_other_caches_untried(
    size, alphas, outdated
):
    names = ("network.users", "network.antennas", "network.caching_gain")
    shared, own = dict(zip(names, size, strict=True)), {"delivery": "cyclic"}
    best, fixed = (own | {"multiplexing": each} for each in (alphas, alphas[-1]))
    assert bool(_corrections.outdated(StoredCurve(1, shared, best, 1, {}))) == outdated
    assert not _corrections.outdated(StoredCurve(1, shared, fixed, 1, {}))
