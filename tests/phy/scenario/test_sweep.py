import json
from math import log2

import numpy as np
import pandas as pd
import pytest

import phy
from phy.scenario import load_study

SCHEMES = [{"label": "Sparse"}, {"label": "Grouped", "delivery": "grouped"}]
KEYS = {"snr_db": [0, 20], "draws": 3, "link": {}, "library": {"file_bytes": 600}}


def computed(results):
    return json.loads((results.folder / "run.json").read_text())["timings"]["parts_computed"]


def test_each_point_of_a_grid_equals_its_separate_run(simulate):
    sweep = {"network.users": [4, 6], "link": {"modulation": ["qpsk", "16qam"]}}
    swept = simulate((5, 2, 2), schemes=SCHEMES, sweep=sweep, options={"workers": 2}, **KEYS)
    for (users, modulation), _ in swept.summary.groupby(["network.users", "link.modulation"]):
        alone = simulate(
            (users, 2, 2), schemes=SCHEMES, **KEYS | {"link": {"modulation": modulation}}
        )
        for name in ("summary", "draws", "streams", "differences"):
            rows = getattr(swept, name)
            rows = rows[(rows["network.users"] == users) & (rows["link.modulation"] == modulation)]
            rows = rows.drop(columns=["network.users", "link.modulation"]).reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, getattr(alone, name), check_exact=True)
    assert len(swept.summary) == 2 * 2 * 2 * 2


def test_added_values_compute_only_what_is_new_and_other_changes_are_refused(simulate, tmp_path):
    keys = {"draws": 2, "out": tmp_path}
    assert computed(simulate(**keys)) == 2
    assert computed(simulate(sweep={"network.users": [4, 5]}, **keys)) == 2
    assert (
        computed(simulate(sweep={"network.users": [6, 4], "channel.csit_error": [0, 0.1]}, **keys))
        == 6
    )
    with pytest.raises(phy.InputError, match="seed was 1 and is now 2"):
        simulate(sweep={"network.users": [4]}, seed=2, **keys)


def test_a_scheme_that_the_sweep_leaves_alone_is_computed_once_and_listed_everywhere(simulate):
    results = simulate(
        draws=2,
        schemes=[{"delivery": "no-cc"}, {}],
        sweep={"scheme.2.multiplexing": [2, 3, "best"]},
    )
    assert computed(results) == 2 * (1 + 3)
    assert results.summary.scheme.tolist() == ["no-cc-optimized", "sparse-optimized"] * 3
    assert results.draws["scheme.2.multiplexing"].unique().tolist() == [2, 3, "best"]


def test_an_invalid_point_is_left_out_with_a_note(simulate):
    results = simulate((5, 2, 2), schemes=SCHEMES, sweep={"network.users": [2, 5, 6]})
    points = results.summary[["scheme", "network.users"]].values.tolist()
    assert points == [["Sparse", 5], ["Sparse", 6], ["Grouped", 6]]
    assert results.notes[0].startswith("Left out at network.users = 2: network.caching_gain")
    assert results.notes[1].startswith("Left out at network.users = 5: scheme.2 (Grouped)")


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ({"network.usres": [4]}, "no point is valid.*Did you mean 'users'"),
        ({"network.caching_gain": [5, 6]}, "no point is valid.*nothing to send"),
        ({"seed": list(range(40)), "channel.draws": list(range(1, 27))}, "1040 places.*1,000"),
        (
            {
                "seed": list(range(200)),
                "channel.snr_db": [list(range(-99, 200)), list(range(-98, 200))],
            },
            "100,000",
        ),
        ({"network.users": 4}, "needs a list"),
        ({"network.users": [4, 4.0]}, "twice"),
        ({"scheme.label": ["a", "b"]}, "cannot be swept"),
        ({"scheme.3.layers": [1]}, "no such scheme"),
        ({}, "list keys"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(simulate, tmp_path, sweep, words):
    with pytest.raises(phy.InputError, match=words):
        simulate(sweep=sweep, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_overrides_add_a_swept_key_or_pin_one_and_a_dry_run_counts_the_points(tables):
    source = tables(snr_db=[0, 10], sweep={"network.users": {"start": 5, "stop": 9, "step": 2}})
    study = load_study(source, ['sweep."network.antennas"=[2, 3]'])
    assert study.swept == ("network.users", "network.antennas")
    assert "12 points in all" in study.describe()
    assert load_study(study.resolved).places == study.places
    pinned = load_study(source, ["network.users=6"])
    assert (pinned.swept, pinned.resolved["network"]["users"]) == ((), 6)


def test_a_default_label_says_only_what_holds_at_every_place(tables):
    study = load_study(tables(sweep={"scheme.beamformer": ["zf", "optimized"]}))
    assert [series.label for series in study.series] == ["sparse", "sparse"]


def test_swept_pilots_are_different_points(simulate):
    keys = {"schemes": [{"beamformer": "zf"}], "pilots": {"length": 40}}
    rates = simulate(
        (1, 1, 0), sweep={"pilots.block_uses": [50, 400]}, **keys
    ).summary.symmetric_rate
    assert rates[0] / rates[1] == pytest.approx(0.2 / 0.9)


def test_swept_files_of_one_shape_keep_their_own_channels(simulate, tmp_path):
    paths = [str(tmp_path / f"{gain}.npy") for gain in (1, 3)]
    for path, gain in zip(paths, (1, 3), strict=True):
        np.save(path, np.full((1, 1, 1), gain + 0j))
    rates = simulate((1, 1, 0), 0, sweep={"channel.file": paths}).summary.symmetric_rate
    assert rates.tolist() == pytest.approx(np.log2([2, 10]))


def test_keys_that_are_swept_together_change_together(simulate, tmp_path):
    sweep = {"network.antennas, channel.path_loss_db": [[1, 0], [3, 10]]}
    keys = {"channel": {"model": "awgn"}, "options": {"plots": True}}
    summary = simulate((1, 1, 0), 10, sweep=sweep, **keys).summary
    assert summary["network.antennas"].tolist() == [1, 3]
    assert summary.symmetric_rate.tolist() == pytest.approx(np.log2([11, 4]))
    keys["options"] = {"overrides": ["channel.path_loss_db=10"]}
    pinned = simulate((1, 1, 0), 10, sweep=sweep, **keys).summary
    assert pinned.symmetric_rate.tolist() == pytest.approx(np.log2([2, 4]))
    with pytest.raises(phy.InputError, match="names 2 keys that change together"):
        simulate(sweep={"network.antennas, channel.path_loss_db": [1, 2]})


def test_joined_keys_whose_first_repeats_are_told_apart_by_the_next(simulate, tables):
    pairs, axis = [[0, 1], [1, 1], [0, 2]], "network.caching_gain, network.antennas"
    keys = {"channel": {"model": "awgn"}, "network": {"multiplexing": 1}, "snr_db": 0}
    results = simulate((3, 1, 0), sweep={axis: pairs}, options={"plots": True}, **keys)
    assert results.summary[axis.split(", ")].values.tolist() == pairs
    # One stream at a time, with the gain of L antennas, for the load (K − t) / (t + 1).
    rates = [log2(1 + antennas) * (gain + 1) / (3 - gain) for gain, antennas in pairs]
    assert results.summary.symmetric_rate.tolist() == pytest.approx(rates, rel=1e-4)
    assert "at L = 2" in (results.folder / "rate.dat").read_text("utf-8")
    pinned = load_study(tables((3, 1, 0), sweep={axis: pairs}), ["network.antennas=2"])
    assert [each.coordinates for each in pinned.series] == [
        {"network.caching_gain": gain} for gain in (0, 1)
    ]
    with pytest.raises(phy.InputError, match="twice"):
        simulate((3, 1, 0), sweep={axis: [*pairs, [1, 1]]})
