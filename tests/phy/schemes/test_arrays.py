"""Placement delivery arrays, from a scenario to the users' files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phy
from cc import Library

FILES = ["cyclic-t1-a3", "cyclic-t1-a4", "cyclic-t2-a2", "shared-3-2", "signal-level-t1-a4"]
BUILT_IN = [
    {"delivery": "cyclic", "multiplexing": 3},
    {"delivery": "cyclic"},
    {"delivery": "cyclic", "multiplexing": 2},
    {"delivery": "shared", "profile": [3, 2], "multiplexing": 2},
    {"delivery": "signal-level"},
]
CACHE_FILES = [1, 1, 2, 2.5, 1]
CODED = {"code": "nr-ldpc", "modulation": "adaptive", "max_transmissions": 4}


@pytest.mark.parametrize("beamformer", ["zf", "optimized"])
@pytest.mark.parametrize(
    ("name", "built_in", "cache"), list(zip(FILES, BUILT_IN, CACHE_FILES, strict=True)), ids=FILES
)
def test_the_reference_rates_are_reproduced_draw_by_draw(
    simulate, root, name, built_in, cache, beamformer
):
    folder = root / "tests" / "reference"
    rates = pd.read_csv(folder / "array_rates.csv").query(
        "array == @name and beamformer == @beamformer"
    )
    schemes = [{"delivery": {"file": str(folder / "arrays" / f"{name}.csv")}}]
    if (built_in["delivery"], beamformer) != ("signal-level", "zf"):  # which has one budget
        schemes.append(built_in)
    draws = simulate(
        (5, 4, None),
        network={"cache_files": cache},
        channels=np.load(folder / "k5_channels.npy"),
        snr_db=rates.snr_db.unique(),
        schemes=[scheme | {"beamformer": beamformer} for scheme in schemes],
    ).draws
    both = draws.merge(rates, on=["snr_db", "draw"])
    assert len(both) == len(schemes) * len(rates) > 0
    np.testing.assert_allclose(both.symmetric_rate_x, both.symmetric_rate_y, rtol=1e-4)


@pytest.mark.parametrize("beamformer", ["zf", "zf-equal-power", "optimized"])
@pytest.mark.parametrize(
    ("size", "scheme", "pieces", "slots"),
    [
        ((20, 4, 2), {"delivery": "cyclic"}, 30, 90),
        ((100, 5, 10), {"delivery": "grouped"}, 190, 1140),
        ((15, 2, 5), {"delivery": "shared", "profile": [8, 5, 2]}, 6, 21),
        ((12, 3, 3), {"delivery": "shared"}, 12, 18),
    ],
)
def test_the_high_snr_slope_is_pieces_over_slots(simulate, size, scheme, pieces, slots, beamformer):
    summary = simulate(
        size, snr_db=[110, 120], schemes=[scheme | {"beamformer": beamformer}]
    ).summary
    low, high = summary.symmetric_rate
    assert (high - low) / np.log2(10) == pytest.approx(pieces / slots, rel=0.02)
    assert summary.pieces.tolist() == [pieces] * 2


@st.composite
def arrays(draw):
    """The network's size and cache, and a scheme that fits them."""
    alpha = draw(st.integers(1, 3))
    kind = draw(st.sampled_from(["cyclic", "grouped", "shared", "signal-level"]))
    scheme, caches = {"delivery": kind, "multiplexing": alpha}, draw(st.integers(1, 4))
    if kind in ("cyclic", "signal-level"):
        gain = draw(st.integers(0, alpha))
        users = gain + alpha + caches - 1
        return users, gain / users, scheme
    if kind == "shared":
        scheme["profile"] = [alpha + draw(st.integers(0, 2)) for _ in range(caches)]
    return (
        sum(scheme.get("profile", [alpha] * caches)),
        draw(st.integers(0, caches - 1)) / caches,
        scheme,
    )


@settings(max_examples=40)
@given(arrays(), st.data())
def test_every_user_rebuilds_its_file_and_not_from_a_corrupted_cache(simulate, case, data):
    users, share, scheme = case
    demands = data.draw(st.lists(st.integers(1, 2), min_size=users, max_size=users))
    code, beamformer = (
        data.draw(st.sampled_from(each)) for each in (["none", "nr-ldpc"], ["zf", "optimized"])
    )
    keys = {"network": {"files": 2, "cache_files": 2 * share, "demands": demands}, "snr_db": 110}
    keys |= {"library": {"file_bytes": data.draw(st.integers(200, 600)), "save": True}}
    keys |= {"link": {"code": code}, "schemes": [scheme | {"beamformer": beamformer}]}
    size = users, scheme["multiplexing"] + data.draw(st.integers(0, 1)), None

    def damaged():
        results = simulate(size, **keys)
        files = {path.parent.name: path for path in results.folder.glob("received/*/*")}
        assert len(files) == users
        return [name for name, path in files.items() if path.suffix == ".damaged"], results.summary

    names, summary = damaged()
    assert (names, summary.files_intact[0], summary.bit_errors[0]) == ([], 1, 0)

    def corrupted(library, user, intact=Library.cache):
        cache = intact(library, user)
        if user == 0:
            return replace(cache, _store=replace(cache._store, data=~cache._store.data))
        return cache

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Library, "cache", corrupted)
        names, summary = damaged()
    assert names == (["user1"] if share else [])
    assert (summary.bit_errors[0] > 0) == (share > 0)  # it cancels with its own cache


@pytest.mark.parametrize(
    ("size", "scheme"),
    [
        ((6, 3, 2), {"delivery": "cyclic"}),
        ((6, 2, 2), {"delivery": "grouped", "csit_error": 0.05}),
        ((6, 2, 3), {"delivery": "shared", "profile": [4, 2], "beamformer": "zf"}),
        ((3, 2, 1), {"delivery": "signal-level", "beamformer": "optimized"}),
        ((3, 2, 1), {"delivery": "successive"}),
    ],
    ids=str,
)
def test_the_measured_sinr_is_the_formulas_and_a_coded_link_keeps_most_of_the_rate(
    simulate, size, scheme
):
    results = simulate(size, [0, 30], schemes=[scheme], link={}, library={"file_bytes": 1_100_000})
    assert results.streams.symbols.min() >= 70_000  # over which 0.1 dB is five deviations
    np.testing.assert_allclose(results.streams.measured_sinr_db, results.streams.sinr_db, atol=0.1)
    np.testing.assert_allclose(results.summary.transmit_power_db, [0, 30], atol=0.05)
    keys = {"schemes": [scheme | {"csit_error": 0}], "library": {"file_bytes": 20_000}}
    row = simulate(size, draws=3, link=CODED, **keys).summary.iloc[0]
    assert row.files_intact == 1 and 0.65 < row.throughput / row.symmetric_rate < 1


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("*,1,2 1,*,3 2,3,3", "0 stars in the 3 rows of column 3.*same number of stars"),
        ("*,*,1 *,1,* 1,*,*", "share of 2/3, but a cache holds 1/3.*cache_files to 2/3"),
        ("*,1,2 1,*,3 1,3,*", "slot 1 twice in column 1, in row 2 and row 3"),
        (
            "*,7,7 7,*,3 2,3,*",
            r"row 2 to column 1 in slot 7, where 2 users lack.*\(columns 1, 3\).*α = 1",
        ),
        ("*,1 1,*", "has 2 columns, and needs one for each of 3 users"),
        ("0,1,2 1,0,3 2,3,0", "star = 0"),
    ],
)
def test_an_invalid_array_is_refused_with_the_condition_and_its_place(
    simulate, tmp_path, rows, words
):
    (path := tmp_path / "array.csv").write_text(rows.replace(" ", "\n"))
    with pytest.raises(phy.InputError, match=words):
        simulate((3, 1, 1), schemes=[{"delivery": {"file": str(path)}}], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_changed_array_is_not_mixed_with_its_old_results(simulate, tmp_path):
    def run(rows):
        (path := tmp_path / "array.csv").write_text(rows.replace(" ", "\n"))
        schemes = [{"delivery": {"file": str(path), "star": 0}}]
        return simulate(
            (3, 1, 1), 0, channel={"model": "awgn"}, schemes=schemes, out=tmp_path / "out"
        )

    # Each slot serves two users, who share the power.
    assert run("0,1,2 1,0,3 2,3,0").summary.symmetric_rate[0] == pytest.approx(np.log2(1.5))
    with pytest.raises(phy.InputError, match="contents of its array file changed"):
        run("0,1,2 1,0,3 2,4,0")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            "scheme.delivery=grouped; network.users=21; network.caching_gain=3",
            "multiplexing = 3.",
        ),
        (
            "scheme.delivery=grouped; network.users=20; network.caching_gain=2",
            "multiplexing = 2; caching_gain = 0 or 4.",
        ),
        ("scheme.delivery=grouped; network.users=18; network.caching_gain=4", "users = 16 or 20."),
        ("scheme.delivery=cyclic; network.users=20; network.caching_gain=6", "caching_gain = 4."),
        ("scheme.delivery=shared; scheme.profile=[3,2]", "0 or 1/2 of network.files"),
        ("scheme.delivery=shared; scheme.profile=[3,3]", "add up to 5"),
        (
            "scheme.delivery=shared; scheme.profile=[3,2]; network.cache_files=2.5",
            "multiplexing = 2",
        ),
        ("scheme.delivery=grouped; network.users=1000; network.caching_gain=200", "limit is 2^62"),
        ("scheme.delivery=successive; network.users=20; network.caching_gain=5", "is 300"),
    ],
)
def test_a_size_that_does_not_fit_names_the_nearest_that_do(refusal, overrides, words):
    assert words in refusal(overrides)


def test_no_cc_takes_the_fractional_cache_of_the_array_that_it_is_compared_with(simulate):
    keys = {"network": {"cache_files": 2.5}, "snr_db": 100, "link": {}}
    schemes = [{"delivery": "no-cc", "multiplexing": 4}]
    assert simulate((5, 4, None), schemes=schemes, **keys).summary.throughput[0] == 4 * 4 / 2.5


def test_a_thousand_users_get_the_degrees_of_freedom_of_the_cyclic_array(simulate):
    scheme = {"delivery": "cyclic", "beamformer": "zf"}
    low, high = simulate((1000, 10, 10), [110, 120], schemes=[scheme]).summary.symmetric_rate
    assert (high - low) / np.log2(10) == pytest.approx(20 / 990, rel=0.02)
