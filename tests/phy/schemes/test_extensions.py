"""Users' own beamformers, orderings, arrays and schedules, and their parameters."""

import importlib
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import null_space

import phy

SAVED = {"snr_db": 100, "link": {}, "library": {"file_bytes": 1200, "save": True}}


def equal_power_zf(channel, power, streams):
    beams = []
    for wanted, disturbed in zip(streams.wanted.T, streams.disturbs.T, strict=True):
        space = null_space(channel[disturbed].conj())
        beam = space @ space.conj().T @ channel[wanted][0]
        beams.append(beam / np.linalg.norm(beam))
    return np.transpose(beams)


@pytest.mark.parametrize(
    "scheme",
    [
        {"coefficients": "equal-distance"},
        {"coefficients": "equal-distance", "receiver": "lmmse", "ordering": "search"},
        {"delivery": "no-cc"},
        {"delivery": "sic"},
        {"delivery": "cyclic"},
    ],
    ids=str,
)
def test_a_registered_beamformer_combines_with_the_built_in_parts(simulate, scheme):
    phy.register_beamformer("mine", equal_power_zf)
    schemes = [scheme | {"beamformer": name} for name in ("mine", "zf-equal-power")]
    mine, built_in = simulate((4, 3, 1), draws=2, schemes=schemes).summary.symmetric_rate
    assert mine == pytest.approx(built_in, rel=1e-9)


def test_a_registered_ordering_equals_renumbering_the_users_and_its_files_arrive(
    simulate, rayleigh
):
    phy.register_ordering(
        "by-strength", lambda channel, _: np.argsort(np.linalg.norm(channel, axis=1))
    )
    channels = rayleigh(3, 5, 4)
    order = np.argsort(np.linalg.norm(channels, axis=2))
    ordered = simulate(channels=channels, schemes=[{"ordering": "by-strength"}], **SAVED)
    renumbered = simulate(channels=np.take_along_axis(channels, order[..., None], 1), snr_db=100)
    np.testing.assert_allclose(ordered.draws.symmetric_rate, renumbered.draws.symmetric_rate)
    assert ordered.summary.files_intact[0] == 1


def scaled(channel, power, groups, *, share=1.0):
    return np.sqrt(share * power) * np.eye(len(groups))[:, None, :]


def test_parameters_reach_the_function_can_be_swept_and_count_towards_its_identity(
    simulate, tmp_path
):
    phy.register_scheme("scaled", scaled)
    keys = {"channel": {"model": "awgn"}, "snr_db": 10}
    sweep = {"scheme.parameters.share": [0.1, 0.3]}
    summary = simulate((3, 1, 1), schemes=[{"delivery": "scaled"}], sweep=sweep, **keys).summary
    assert summary.symmetric_rate.tolist() == pytest.approx([1, 2])
    scheme = {"label": "A", "delivery": "scaled"}
    simulate((3, 1, 1), schemes=[scheme | {"parameters": {"share": 0.1}}], out=tmp_path, **keys)
    with pytest.raises(phy.InputError, match="parameters was"):
        simulate((3, 1, 1), schemes=[scheme], out=tmp_path, **keys)


def test_each_function_of_a_scheme_gets_only_its_own_parameters(simulate):
    seen = set()

    def ordering(channel, power, turn):
        seen.add(("turn", turn))
        return np.roll(np.arange(len(channel)), turn)

    def coefficients(groups, rng, **every):
        seen.add(tuple(every))
        return rng.normal(size=(4, 10))

    phy.register_ordering("turned", ordering)
    phy.register_coefficients("any", coefficients)
    simulate(
        schemes=[{"ordering": "turned", "coefficients": "any", "parameters": {"turn": 2, "b": 1}}]
    )
    assert seen == {("turn", 2), ("turn", "b")}
    with pytest.raises(phy.InputError, match='"turned" needs a value for turn'):
        simulate(schemes=[{"ordering": "turned"}])
    with pytest.raises(phy.InputError, match="Did you mean 'turn'"):
        simulate(schemes=[{"ordering": "turned", "parameters": {"trun": 1}}])


@pytest.mark.parametrize(
    ("key", "function", "words"),
    [
        (
            "beamformer",
            lambda *_: np.ones((10, 4)),
            r"must be \(antennas, streams\), which is \(4, 10\)",
        ),
        ("beamformer", lambda *_: np.full((4, 10), np.nan), "NaN"),
        ("ordering", lambda *_: [0, 1, 2, 3, 3], "each number from 0 to 4 once"),
    ],
)
def test_a_faulty_part_is_refused_before_the_folder_exists(
    simulate, tmp_path, key, function, words
):
    getattr(phy, f"register_{key}")("mine", function)
    with pytest.raises(phy.InputError, match=words):
        simulate(schemes=[{key: "mine"}], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_function_can_supply_an_array(simulate):
    def single_antenna(users, caching_gain, multiplexing):
        slots = list(combinations(range(users), caching_gain + 1))
        return [
            ["*" if k in row else slots.index(tuple(sorted((*row, k)))) for k in range(users)]
            for row in combinations(range(users), caching_gain)
        ]

    phy.register_array("mine", single_antenna)
    schemes = [{"delivery": "mine"}, {"delivery": "grouped"}]
    results = simulate((5, 1, 2), schemes=schemes, **SAVED)
    assert results.differences.rate_difference[0] == pytest.approx(0, abs=1e-9)
    assert results.summary.throughput.tolist() == [4, 4]  # t + 1 users share K − t
    phy.register_array("mine", lambda *_: [["*", 1, 1], [1, "*", 2], [2, 2, "*"]])
    with pytest.raises(phy.InputError, match="row 2 to column 1 in slot 1"):
        simulate((3, 1, 1), schemes=schemes)


def test_a_function_can_supply_the_papers_own_schedule(simulate):
    def pairs(users, caching_gain, multiplexing):
        return np.eye(users), [[{a: b, b: a} for a, b in combinations(range(users), 2)]]

    phy.register_schedule("pairs", pairs)
    for beamformer in ("zf", "optimized"):
        schemes = [{"delivery": name, "beamformer": beamformer} for name in ("pairs", "linear")]
        summary = simulate((4, 3, 1), draws=3, schemes=schemes, **SAVED).summary
        assert summary.symmetric_rate[0] == pytest.approx(summary.symmetric_rate[1], rel=1e-4)
        assert summary.throughput.tolist() == pytest.approx([16 / 3] * 2)


RAGGED = [[{0: 1, 1: 0}, {0: 2}, {2: 1}], [{1: 2}, {2: 0}]]


@pytest.mark.parametrize("link", [{}, {"code": "nr-ldpc"}], ids=str)
@pytest.mark.parametrize("beamformer", ["zf", "optimized"])
def test_a_schedule_may_mix_group_sizes_loads_and_cached_streams(simulate, link, beamformer):
    phy.register_schedule("ragged", lambda *_: (np.eye(3), RAGGED))
    keys = SAVED | {"link": link, "schemes": [{"delivery": "ragged", "beamformer": beamformer}]}
    results = simulate((3, 2, 1), **keys)
    assert len(list(results.folder.glob("received/*/*.bin"))) == 3
    assert (results.summary.bits[0], len(results.streams)) == (3 * 800 * 8, 6)
    if not link:  # three pieces in three channel uses
        assert results.summary.throughput[0] == 4
        keys |= {"snr_db": 10, "library": {"file_bytes": 120_000}}
        streams = simulate((3, 2, 1), **keys).streams
        np.testing.assert_allclose(streams.measured_sinr_db, streams.sinr_db, atol=0.1)


@pytest.mark.parametrize(
    ("intervals", "words"),
    [
        (RAGGED[:1], "never sends piece 0 to user 2"),
        ([*RAGGED, [{0: 1}]], "interval 2: stream 0 sends piece 1 to user 0, who has cached it or"),
        ([[{0: 2, 1: 0}]], "piece 2 to user 0, and user 1 cannot XOR it away"),
        ([[{0: 3}]], r"\(pieces, users\) is \(3, 3\)"),
        ([[]], "one or more streams"),
        (None, r"must return \(placement, intervals\)"),
    ],
)
def test_a_schedule_that_cannot_be_decoded_is_refused(load, intervals, words):
    phy.register_schedule("mine", lambda *_: (np.eye(3), intervals))
    with pytest.raises(phy.InputError, match=words):
        load("network.users=3; scheme.delivery=mine")


def test_a_schedule_that_needs_more_antennas_is_refused(load):
    phy.register_schedule("mine", lambda *_: (np.eye(3), RAGGED))
    with pytest.raises(phy.InputError, match=r"stream 0 disturbs users \[2\].*α − 1 = 0"):
        load("network.users=3; network.antennas=1; scheme.delivery=mine")


def test_a_registered_copy_of_zero_forcing_is_not_sampled_either(simulate):
    def copy(channel, power, groups):
        return phy.design_interval(channel, 10 * np.log10(power), 1, beamformer="zf").precoder

    phy.register_scheme("copy", copy, receiver="zf")
    phy.register_scheme("sampled", copy, receiver="zf", may_sample=True)
    schemes = [{"beamformer": "zf"}, {"delivery": "copy"}, {"delivery": "sampled"}]
    results = simulate((6, 2, 1), network={"sample_intervals": 5}, schemes=schemes)
    assert results.summary.symmetric_rate[1] == pytest.approx(results.summary.symmetric_rate[0])
    assert results.summary.interval_share.tolist() == [1, 1, 0.25]
    whole, sampled = results.notes[:2]
    assert "ignores" in whole and "scheme.1" in whole and "scheme.2" in whole
    assert sampled.startswith("scheme.3") and "optimistic" in sampled


def test_a_scenarios_receiver_applies_to_a_registered_scheme_and_is_recorded(simulate):
    def matched(channel, power, groups):
        precoder = np.eye(2)[:, None, [0, 1, 0]] * channel[groups].sum(axis=1).T
        precoder[1, :, 2] = precoder[0, :, 2]
        return precoder * np.sqrt(2 * power) / np.linalg.norm(precoder)

    phy.register_scheme("lmmse-by-default", matched)
    phy.register_scheme("zf-by-default", matched, receiver="zf")
    schemes = [{"delivery": "lmmse-by-default", "receiver": "zf", "label": "A"}]
    schemes += [{"delivery": "zf-by-default"}, {"delivery": "lmmse-by-default"}]
    results = simulate((3, 2, 1), 0, schemes=schemes)
    rates = results.summary.symmetric_rate
    assert rates[0] == rates[1] < rates[2]
    assert [each["receiver"] for each in results.scenario["scheme"]] == ["zf", "zf", "lmmse"]


MODULE = """
import numpy as np

SETTINGS = {"share": 1.0}
calls = []

class Limits:
    above = 50

def share(power):
    calls.append(power)
    return SETTINGS["share"] if power > Limits.above else 1.0

def design(channel, power, groups):
    return np.sqrt(share(power) * power) * np.eye(len(groups))[:, None, :]
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A user's own module, which only this process can import."""
    (tmp_path / "my_own_designs.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(importlib.sys.modules, "my_own_designs", raising=False)
    module = importlib.import_module("my_own_designs")
    (tmp_path / "my_own_designs.py").rename(tmp_path / "gone.txt")
    phy.register_scheme("mine", module.design)
    yield module
    del importlib.sys.modules["my_own_designs"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda module: module.SETTINGS.update(share=0.5), "value of share.SETTINGS"),
        (lambda module: setattr(module.Limits, "above", 500), "value of share.Limits.above"),
        (lambda module: phy.register_scheme("mine", module.design, receiver="zf"), "receiver was"),
    ],
)
def test_a_change_that_no_trial_shows_is_not_mixed_with_old_results(
    simulate, module, tmp_path, change, words
):
    keys = {"schemes": [{"delivery": "mine"}], "out": tmp_path / "out"}
    for draws in (1, 2):  # its list of calls grows, and that is no change
        simulate((3, 1, 1), draws=draws, **keys)
    change(module)
    with pytest.raises(phy.InputError, match=words):
        simulate((3, 1, 1), draws=3, **keys)


def test_functions_of_the_users_own_module_reach_dask_workers_in_a_sweep(
    simulate, module, root, monkeypatch
):
    from distributed import Client, LocalCluster

    monkeypatch.setenv("PYTHONPATH", str(root))
    module.SETTINGS["share"] = 0.15
    keys = {
        "channel": {"model": "awgn"},
        "schemes": [{"delivery": "mine"}, {"delivery": "scheduled"}],
        "sweep": {"network.users": [3, 5]},
    }
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        summary = simulate((3, 1, 1), options={"workers": None, "client": client}, **keys).summary
    mine, scheduled = summary.groupby("scheme", sort=False).symmetric_rate.apply(list)
    assert mine == pytest.approx([4, 2])
    assert scheduled == pytest.approx(np.log2(101) / np.array([1, 2]), rel=1e-4)


@pytest.mark.parametrize("share", [0.25, 1, 4])
def test_a_scheduler_is_told_if_its_beams_are_scaled_to_the_power(simulate, share):
    def alone(channel, power, needs):
        beams = np.full((1, 1), (share * power) ** 0.5)
        return [{"streams": [[need]], "beams": beams} for need in range(len(needs.user))]

    phy.register_scheduler("alone", alone)
    results = simulate((2, 1, 0), 10, schemes=[{"delivery": "alone"}], channel={"model": "awgn"})
    assert results.summary.symmetric_rate[0] == pytest.approx(np.log2(11) / 2)
    said = [f"spend {share} times the power" in note for note in results.notes]
    assert said == [True] * (share != 1)
