import dataclasses
import json
import pickle
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

import phy
from phy.scenario._document import _TABLES
from phy.scenario._load import load_scenario

DOCS = Path(__file__).parents[3] / "docs" / "scenarios.md"


def test_four_keys_make_the_papers_scheme_on_rayleigh_channels(load):
    scenario = load()
    network, channel, (scheme,) = scenario.network, scenario.channel, scenario.schemes
    assert (scenario.seed, scenario.link, scenario.stop, scenario.warnings) == (1, None, None, ())
    assert (network.files, network.demands, network.multiplexing) == (5, (1, 2, 3, 4, 5), 4)
    assert (channel.model, channel.draws, channel.path_loss_db) == ("rayleigh", 200, (0,) * 5)
    assert scenario.library.file_bytes == 40000
    assert scenario.inputs.files.name(4) == "file5.bin"
    assert scheme.settings() == {
        "caches": None,
        "cached_files": None,
        "delivery": "linear",
        "coefficients": "sparse",
        "field_order": 257,
        "ordering": "index",
        "beamformer": "optimized",
        "solver": "native",
        "receiver": "zf",
        "layers": 1,
        "multiplexing": 4,
        "user_streams": 1,
        "profile": None,
        "placement": "subsets",
        "xor": "pieces",
        "subtract_cached": False,
        "parameters": {},
        "robust": False,
        "csit_error": 0,
        "backoff_db": 0,
    }


def test_demands_wrap_round_a_small_library(load):
    assert load("network.files=2").network.demands == (1, 2, 1, 2, 1)


@pytest.mark.parametrize(
    ("cache", "files", "gain"), [(2, 5, 2), (0.4, 2, 1), ("3/5", 1, 3), (0, 9, 0)]
)
def test_caching_gain_is_users_times_cache_over_files(load, cache, files, gain):
    network = load(f"network.cache_files={cache}; network.files={files}").network
    assert (network.caching_gain, network.multiplexing) == (gain, min(4, 5 - gain))


@pytest.mark.parametrize(
    ("written", "points"),
    [
        ("7", [7.0]),
        ("[20, -0.0, 10]", [20.0, 0.0, 10.0]),
        ("{start = -0.3, stop = 0.3, step = 0.1}", [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        ("{start = 10, stop = 0, step = -4}", [10.0, 6.0, 2.0]),
        ("{start = 0, stop = 10, step = '10/3'}", [0.0, 3.333333333333, 6.666666666667, 10.0]),
    ],
)
def test_snr_points_keep_their_order_and_never_drift(load, written, points):
    assert repr(list(load(f"channel.snr_db={written}").channel.snr_db)) == repr(points)


@pytest.mark.parametrize(
    ("code", "packet", "payload"),
    [("none", 1, 1), ("nr-ldpc", 24, 8), ("nr-ldpc", 3840, 3824), ("nr-ldpc", 3849, 3825)],
)
def test_the_crc_grows_above_3824_payload_bits(load, code, packet, payload):
    assert load(link={"code": code, "packet_bits": packet}).link.settings.longest_payload == payload


def test_only_a_fixed_coded_modulation_has_a_code_rate(load):
    links = [{}, {"code": "nr-ldpc"}, {"code": "nr-ldpc", "modulation": "adaptive"}]
    links.append({"code": "nr-ldpc", "code_rate": "948/1024"})
    assert [load(link=link).link.code_rate for link in links] == [None, 0.5, None, 948 / 1024]


def test_delivery_and_coefficients_imply_the_other_settings(load):
    schemes = [{"coefficients": "adaptive"}, {"delivery": "signal-level", "solver": "cvxpy"}]
    adaptive, signal_level = load(scheme=schemes).schemes
    assert (adaptive.receiver, adaptive.ordering) == ("lmmse", "search")
    assert (signal_level.beamformer, signal_level.solver) == ("zf", "native")


def test_a_scheme_inherits_shared_values_unless_it_sets_its_own_even_to_zero(load):
    own = {"multiplexing": 2, "csit_error": 0, "backoff_db": 0}
    link = {"modulation": "adaptive", "code": "nr-ldpc", "backoff_db": 3}
    scenario = load("network.multiplexing=3; channel.csit_error=0.1", scheme=[{}, own], link=link)
    values = [(each.multiplexing, each.csit_error, each.backoff_db) for each in scenario.schemes]
    assert values == [(3, 0.1, 3), (2, 0, 0)]


def test_default_labels_name_what_sets_a_scheme_apart(load):
    schemes = {
        "sparse-projection-optimized": {"ordering": "successive-projection"},
        "sparse-optimized-lmmse": {"receiver": "lmmse"},
        "random-gf4-zf": {"coefficients": "random", "field_order": 4, "beamformer": "zf"},
        "sic-optimized-cvxpy": {"delivery": "sic", "solver": "cvxpy"},
        "adaptive-2-layers": {"coefficients": "adaptive", "layers": 2},
        "adaptive csit_error=0.1": {"coefficients": "adaptive", "csit_error": 0.1},
    }
    assert [each.label for each in load(scheme=list(schemes.values())).schemes] == list(schemes)


def test_registered_names_are_accepted_in_any_spelling(load):
    phy.register_scheme("my-tdma", print)
    phy.register_coefficients("dft-rows", print)
    first, second = load(scheme=[{"delivery": "My TDMA"}, {"coefficients": "DFT_rows"}]).schemes
    assert (first.delivery, second.coefficients) == ("my-tdma", "dft-rows")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("network.caching_gain=2; scheme.delivery=no-cc", "set multiplexing = 4"),
        ("channel.snr_db=111; link.code=none", "single precision"),
        ("network.users=9; network.sample_intervals=5; scheme.beamformer=zf", "all 126 intervals"),
    ],
)
def test_a_surprising_setting_is_warned_of(load, overrides, words):
    (warning,) = load(overrides).warnings
    assert words in warning


def test_overrides_reach_all_schemes_or_one_and_leave_the_source_alone(load):
    schemes = [{"label": "a"}, {"label": "b"}]
    scenario = load("seed=3; scheme.beamformer=zf; scheme.2.label=1.50", scheme=schemes)
    assert scenario.seed == 3
    assert [(each.label, each.beamformer) for each in scenario.schemes] == [
        ("a", "zf"),
        ("1.50", "zf"),
    ]
    assert schemes == [{"label": "a"}, {"label": "b"}]


def test_an_override_reaches_inside_a_range(load):
    channel = {"snr_db": {"start": 0, "stop": 50, "step": 5}}
    assert load("channel.snr_db.stop=10", channel=channel).channel.snr_db == (0, 5, 10)


def test_a_mapping_may_hold_numpy_values_and_none(load):
    scenario = load(seed=np.int64(4), channel={"snr_db": np.arange(2), "draws": None}, link=None)
    assert (scenario.seed, scenario.channel.snr_db, scenario.channel.draws) == (4, (0, 1), 200)


def test_a_scenario_is_frozen(load):
    scenario = load()
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.seed = 2
    with pytest.raises(ValidationError):
        scenario.network.users = 2


def test_a_scenario_survives_json_and_pickle(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.full((7, 3, 2), 1j))
    np.savez("a.npz", A=[[1, 0], [0, 1], [1, 1]], other=[1])
    Path("data").write_bytes(b"abc")
    matrix = {"file": "a.npz", "variable": "A", "axes": ["groups", "sub_intervals"]}
    scenario = load(
        network={"users": 3, "antennas": 2, "cache_files": "1/3"},
        channel={"file": Path("h.npy"), "snr_db": 3, "draws": 4, "path_loss_db": 2},
        library={"paths": ["data"], "save": True},
        link={"modulation": "adaptive", "code": "nr-ldpc", "backoff_db": 1},
        scheme=[{"coefficients": matrix}, {"coefficients": "adaptive"}, {"delivery": "no-cc"}],
        stop={"bit_errors": 100},
    )
    monkeypatch.chdir(tmp_path.parent)
    text = json.dumps(scenario.resolved())
    assert "null" not in text and "a.npz" not in str(scenario.schemes[0].settings())
    for copy in load_scenario(json.loads(text)), pickle.loads(pickle.dumps(scenario)):
        assert json.dumps(copy.resolved()) == text
        assert copy.schemes[0].coefficients == "file"
        assert copy.series[0].curve.plans[0].matrix.tolist() == [[1, 0, 1], [0, 1, 1]]
        assert (copy.channel.draws, copy.inputs.channels.shape) == (4, (7, 3, 2))
        assert (copy.inputs.files.contents, copy.inputs.files.names) == ({0: b"abc"}, ("data",))


def test_the_manual_names_every_key_and_its_example_loads():
    manual = DOCS.read_text(encoding="utf-8")
    keys = {key for table in _TABLES.values() for key in table.model_fields} - {
        "matrix_file",
        "array_file",
    }
    assert [key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)] == []
    example = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    assert len(load_scenario(tomllib.loads(example)).schemes) == 1
