"""Placements and demands. On one antenna without fading, the rate is log(1 + P) / load."""

import tracemalloc
from math import comb

import numpy as np
import pytest

import phy

AWGN = {"model": "awgn"}
CAPACITY = np.log2(101)
CODED = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4, "packet_bits": 8448}


def scheduled(placement, **keys):
    return {"delivery": "scheduled", "placement": placement, **keys}


def cached(users, files, cache_files, **network):
    """The arguments for one antenna at 20 dB."""
    sizes = {"caching_gain": None, "files": files, "cache_files": cache_files, **network}
    return {"size": (users, 1, 0), "network": sizes, "channel": AWGN}


def centralised(users, gain):
    return (users - gain) / (gain + 1)


def library(tmp_path, sizes):
    rng = np.random.default_rng(0)
    for number, size in enumerate(sizes):
        (tmp_path / f"f{number}").write_bytes(rng.bytes(size))
    return {"paths": [tmp_path / f"f{number}" for number in range(len(sizes))], "save": True}


def received(results, user):
    (path,) = (results.folder / "received" / f"user{user}").iterdir()
    return path


LOADS = [
    ("subsets", 2, {}, centralised(4, 1)),
    ("subsets", 2.5, {}, 0.75 * centralised(4, 1) + 0.25 * centralised(4, 2)),
    ("decentralized", 2, {}, 0.75 * (1 - 0.75**4) / 0.25),
    ("uncoded", 2, {}, 4 * 0.75),
    ("popular", 2, {}, 2),
    ("popular", 2.5, {"demands": [1, 3, 3, 5]}, 1.5),
    ("uncoded", [6, 2, 2, 0], {}, 0.25 + 0.75 + 0.75 + 1),
    ("uncoded", [6, 2, 2, 0], {"demands": [1, 1, 1, 2]}, 0.75 + 1),
    ("popular", [8, 1, 3, 0], {}, 2),
    # Each user in turn, from the smallest cache, gets what it and all before it lack.
    ("decentralized", [0, 2, 4, 8], {}, 1 + 0.75 + 0.75 * 0.5),
]


@pytest.mark.parametrize(("placement", "size", "network", "load"), LOADS)
def test_each_placement_has_its_load_by_formula_and_in_the_bytes_that_are_sent(
    simulate, placement, size, network, load
):
    keys = cached(4, 8, size, **network) | {"library": {"file_bytes": 32_000}}
    row = simulate(schemes=[scheduled(placement)], link=CODED, **keys).summary.iloc[0]
    assert (row.load, row.symmetric_rate) == pytest.approx((load, CAPACITY / load), rel=1e-6)
    # Bytes that are cached at random vary by under √bytes in each of the 15 streams.
    slack = 15 * np.sqrt(32_000 / 15) if placement == "decentralized" else 10
    assert row.measured_load * 32_000 == pytest.approx(load * 32_000, abs=slack)
    assert row.files_intact == 1
    assert row.sum_rate / row.symmetric_rate == pytest.approx(row.bits / 8 / 32_000, rel=0.01)


def test_caching_only_the_popular_files_codes_among_their_users_and_unicasts_the_rest(simulate):
    keys = cached(4, 8, 2, demands=[1, 2, 3, 8])
    schemes = [scheduled("subsets", cached_files=n, label=str(n)) for n in (2, 4, 8)]
    summary = simulate(
        schemes=[*schemes, scheduled("subsets"), scheduled("popular")], **keys
    ).summary
    # At t = 2 all four sets of three users have someone who wants one of the first four files.
    assert summary.load.tolist() == pytest.approx([2, 4 / 6 + 1, 1.5, 1.5, 2])


def test_users_who_pick_caches_at_random_have_the_mean_load_of_shared_caches(simulate):
    draws = simulate(draws=150, schemes=[scheduled("shared", caches=2)], **cached(4, 4, 2)).draws
    # Two caches with half of each file: a round serves one user of each.
    loads = {max(n, 4 - n) / 2 for n in range(5)}
    assert set(draws.load.round(9)) == loads
    mean = sum(comb(4, n) / 16 * max(n, 4 - n) / 2 for n in range(5))
    assert draws.load.mean() == pytest.approx(mean, abs=4 * draws.load.sem())


def test_zipf_demands_have_their_law_and_the_rate_is_one_over_the_mean_time(simulate):
    keys = cached(3, 6, 2, demands={"zipf": 1.2})
    results = simulate(draws=200, schemes=[scheduled("popular"), scheduled("uncoded")], **keys)
    files, again = results.users.file.to_numpy().reshape(2, 200, 3)
    chances = np.arange(1, 7) ** -1.2 / np.sum(np.arange(1, 7) ** -1.2)
    counts = np.bincount(files.ravel() - 1, minlength=6)
    assert (files == again).all()
    assert (abs(counts - 600 * chances) < 4 * np.sqrt(600 * chances * (1 - chances))).all()
    loads = np.array([[len({*own} - {1, 2}), len({*own}) * 2 / 3] for own in files]).T
    assert results.draws.load.to_numpy() == pytest.approx(loads.ravel())
    assert np.isinf(results.draws.symmetric_rate).sum() == (loads == 0).sum() > 0
    assert results.summary.symmetric_rate.to_numpy() == pytest.approx(CAPACITY / loads.mean(axis=1))
    assert results.summary.sum_rate[0] == pytest.approx(
        CAPACITY * (files > 2).sum() / loads[0].sum()
    )
    assert results.differences.rate_ratio[0] == pytest.approx(loads[0].sum() / loads[1].sum())


@pytest.mark.parametrize("more", [{}, {"channel": {"fading": "block", "coherence_uses": 300}}])
def test_where_nothing_is_ever_needed_the_tables_and_plots_say_so(simulate, more):
    keys = cached(2, 8, 2) | {"library": {"file_bytes": 300, "save": True}, "link": CODED} | more
    schemes = [scheduled("popular"), scheduled("uncoded")]
    results = simulate(draws=2, schemes=schemes, options={"plots": not more}, **keys)
    row = results.summary.iloc[0]
    assert (row.symmetric_rate, row.throughput, row.load, row.files_intact) == (
        np.inf,
        np.inf,
        0,
        1,
    )
    assert results.differences.rate_ratio[0] == 0 and results.users.finishing_time[0] == 0
    assert received(results, 2).stat().st_size == 300


@pytest.mark.parametrize(
    "scheme",
    [
        scheduled("popular"),
        scheduled("decentralized", xor="coded-bits", subtract_cached=True),
        scheduled("shared", caches=3, cached_files=4),
        {"beamformer": "zf"},
    ],
    ids=["popular", "decentralized", "shared", "linear"],
)
def test_drawn_files_of_unequal_sizes_arrive_whole(simulate, tmp_path, scheme):
    files = library(tmp_path, [900, 30, 2500, 1200, 1, 400])
    network = {"caching_gain": 1.3, "demands": {"zipf": 0.5}}
    results = simulate(
        (4, 2, 0), 10, 3, [scheme], network=network, library=files, link=CODED, cell={}
    )
    assert results.summary.files_intact[0] == 1
    for user, file in enumerate(results.users.file[:4], 1):
        assert received(results, user).read_bytes() == files["paths"][file - 1].read_bytes()
    times = results.users.groupby("draw")[["finishing_time", "measured_finishing_time"]].max()
    whole = results.draws[["delivery_time", "measured_delivery_time"]]
    assert times.to_numpy() == pytest.approx(whole.to_numpy())


def test_unequal_files_fill_the_caches_by_their_bytes_and_a_link_changes_no_rate(
    simulate, tmp_path
):
    files = library(tmp_path, [4000, 1000, 2000, 1000]) | {"save": False}
    keys, schemes = (
        cached(3, 4, 2.25, demands=[1, 2, 3]),
        [scheduled("popular"), scheduled("uncoded")],
    )
    rates = simulate(schemes=schemes, library=files, **keys).summary
    sent = simulate(schemes=schemes, library=files, link=CODED, **keys).summary
    loads = np.array([500 + 2000, 7000 * (1 - 2.25 / 4)]) / (7000 / 3)
    assert rates.load.to_numpy() == pytest.approx(loads)
    assert sent.measured_load.to_numpy() == pytest.approx(loads, abs=1e-3)
    assert rates.symmetric_rate.equals(sent.symmetric_rate)


def test_equal_caches_in_a_list_are_one_size(simulate, csv_bytes):
    one, listed = (simulate(schemes=[{}], **cached(3, 6, size)) for size in (2, [2, 2, 2]))
    assert csv_bytes(one.folder) == csv_bytes(listed.folder)


def test_only_fixed_schemes_get_a_note_on_repeated_demands(simulate):
    def notes(demands, scheme):
        return simulate(schemes=[scheme], **cached(2, 4, 2, demands=demands)).notes

    assert "separately: scheme.1" in notes([1, 1], {})[0] and "may ask" in notes({"zipf": 0}, {})[0]
    assert not notes([1, 2], {}) and not notes([1, 1], scheduled("subsets"))


def test_a_library_of_100_000_files_holds_only_those_that_are_asked_for(simulate):
    keys = cached(3, 100_000, 50_000, demands={"zipf": 0.6}) | {"library": {"file_bytes": 20_000}}
    keys |= {"schemes": [{"beamformer": "zf"}, scheduled("popular")], "link": CODED}
    simulate(**keys)  # loads the kernels
    tracemalloc.start()
    summary = simulate(draws=2, **keys).summary
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8 and (summary.files_intact == 1).all()  # the library has 2 × 10⁹ bytes


def test_the_results_do_not_depend_on_resuming_sweeping_or_a_cluster(simulate, csv_bytes, tmp_path):
    distributed = pytest.importorskip("distributed")
    keys = {"size": (4, 2, 0), "cell": {"bandwidth_mhz": 5}, "link": CODED}
    keys |= {"schemes": [scheduled("shared", caches=2), {"delivery": "cyclic"}]}
    keys |= {"network": {"demands": {"zipf": 1}}, "library": {"file_bytes": 600}}
    simulate(draws=1, out=tmp_path, sweep={"network.caching_gain": [1.5]}, **keys)
    keys |= {"draws": 3, "sweep": {"network.caching_gain": [0.5, 1.5]}}
    resumed = simulate(out=tmp_path, **keys)
    with distributed.Client(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as client:
        fresh = simulate(options={"client": client, "workers": None}, **keys)
    assert csv_bytes(resumed.folder) == csv_bytes(fresh.folder)


def test_a_folder_is_not_resumed_with_other_demands_or_another_cell(simulate, tmp_path):
    simulate(out=tmp_path, network={"demands": {"zipf": 1}}, cell={})
    with pytest.raises(phy.InputError, match=r"(?s)demands was.*radius_m was"):
        simulate(out=tmp_path, network={"demands": {"zipf": 0}}, cell={"radius_m": 100})


def test_a_link_that_never_sends_has_tables_without_rows(simulate):
    keys = cached(2, 8, 2) | {"library": {"file_bytes": 300}, "link": CODED}
    results = simulate(schemes=[scheduled("popular")], options={"plots": True}, **keys)
    assert results.streams.empty and "measured_sinr_db" in results.streams


def test_a_sweep_of_the_draws_has_the_files_that_the_later_draws_ask_for(simulate, tmp_path):
    paths = [tmp_path / f"{n}.bin" for n in range(30)]
    for n, path in enumerate(paths):
        path.write_bytes(bytes([n]) * 20)
    keys = {"network": {"demands": {"zipf": 0}}, "library": {"paths": list(map(str, paths))}}
    results = simulate((2, 2, 0), 80, link={}, sweep={"channel.draws": [1, 9]}, **keys)
    assert results.summary.files_intact.tolist() == [1, 1]
