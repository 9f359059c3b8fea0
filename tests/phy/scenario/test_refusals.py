import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phy._errors import InputError
from phy.scenario._document import _TABLES
from phy.scenario._load import load_scenario

CODED = "link.code=nr-ldpc"
ZF = "scheme.beamformer=zf"
SCHEDULED = "scheme.delivery=scheduled"


def network(users, antennas, gain):
    return f"network.users={users}; network.antennas={antennas}; network.caching_gain={gain}"


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ("network.antenas=4", "network.antenas", "Did you mean 'antennas'?"),
        (
            f"{network(9, 8, 1)}; scheme.coefficients=random; scheme.field_order=2",
            "scheme.1.field_order",
            "order of 3 or more",
        ),
        ("network.K=4", "network.K", "'users'"),
        ("network.snr_db=4", "network.snr_db", "under [channel]"),
        ("link.seed=4", "link.seed", "top of the file"),
        ("chanel.draws=4", "chanel", "'channel'"),
        ("scheme.matrix_file=a", "scheme.1.matrix_file", "unknown key"),
        ("scheme.coefficients.fil=a", "scheme.1.coefficients.fil", "'file'"),
        ("link=3", "link", "under [link]"),
        ("scheme=[3]", "scheme.1", "under [[scheme]]"),
        ("scheme.beamformer=optimised", "scheme.1.beamformer", "Did you mean 'optimized'?"),
        ("scheme.coefficients=a.npy", "scheme.1.coefficients", '{ file = "a.npy" }'),
        ("seed=-1", "seed", "at least 0"),
        ("network.users=true", "network.users", "from 1 to 4,096"),
        ("network.antennas=257", "network.antennas", "from 1 to 256"),
        ("network.caching_gain=-0.5", "network.caching_gain", "from 0"),
        ("network.cache_files=[1,2]", "network.cache_files", "[sweep]"),
        ("network.cache_files=[1,2,3,4,6]", "network.cache_files", "from 0 to 5"),
        ("network.cache_files=[1,2,3,4,0]", "network.cache_files", '"popular"'),
        (f"network.cache_files=[1,2,3,4,0]; {SCHEDULED}", "network.cache_files", "one size"),
        ("network.demands={zipf=-1}", "network.demands", "from 0 to 10"),
        ("network.demands={zpif=1}", "network.demands", "{ zipf = 0.8 }"),
        ("scheme.beamformer=mf", "scheme.1.beamformer", "no-cc"),
        ("scheme.caches=2", "scheme.1.caches", '"scheduled"'),
        (f"{SCHEDULED}; scheme.caches=2", "scheme.1.caches", '"shared"'),
        (
            f"{SCHEDULED}; scheme.placement=popular; scheme.cached_files=2",
            "scheme.1.cached_files",
            "no effect",
        ),
        (
            f"{SCHEDULED}; network.caching_gain=3; scheme.cached_files=2",
            "scheme.1 (scheduled cached_files=2)",
            "from 3 to 5",
        ),
        (
            f"{SCHEDULED}; scheme.placement=decentralized; network.users=11",
            "scheme.1 (scheduled-decentralized)",
            '"shared"',
        ),
        (
            f"{SCHEDULED}; scheme.placement=shared; scheme.caches=40",
            "scheme.1 (scheduled-shared caches=40)",
            "fewer caches",
        ),
        ("cell.radius_m=100; channel.path_loss_db=3", "channel.path_loss_db", "remove [cell]"),
        ("cell.radius_m=20", "cell.min_distance_m", "at most 20"),
        ("cell.radius_m=9000", "cell.radius_m", "from 10 to 5,000"),
        ("cell.path_loss=rma", "cell.path_loss", "exponent"),
        ("cell.path_loss=-2", "cell.path_loss", "from 0 to 10"),
        ("cell.shadowing_db=6", "cell.shadowing_db", "exponent"),
        ("cell.path_loss=umi; channel.carrier_ghz=200", "channel.carrier_ghz", "from 0.5 to 100"),
        ("cell.power_dbm=40", "cell.bandwidth_mhz", "missing"),
        ("cell.noise_figure_db=5", "cell.noise_figure_db", "bandwidth_mhz"),
        ("cell.power_dbm=[9,9]; cell.bandwidth_mhz=1", "cell.power_dbm", "more than once"),
        ("cell.power_dbm=0; cell.bandwidth_mhz=1; cell.path_loss=9", "cell.power_dbm", "SNR of"),
        ("cell.bandwidth_mhz=2e7", "cell.bandwidth_mhz", "in MHz"),
        ("channel.save=true; channel.fading=interval", "channel.save", "one still channel"),
        ("channel.save=true; channel.draws=10000000", "channel.save", "6,250,000"),
        ("network.caching_gain=5", "network.caching_gain", "nothing to send"),
        ("network.cache_files=5", "network.cache_files", "nothing to send"),
        ("network.demands=[1,2,3,4,6]", "network.demands", "from 1 to 5"),
        ("network.demands=[0,1,2,3,4]", "network.demands", "at least 1"),
        ("network.demands=[1,2]", "network.demands", "each of 5 users"),
        ("network.caching_gain=2; network.multiplexing=4", "network.multiplexing", "1 to 3"),
        (f"network.sample_intervals=9; {CODED}", "network.sample_intervals", "remove [link]"),
        ("channel.snr_db=nan", "channel.snr_db", "-100 to 200"),
        ("channel.snr_db=[]", "channel.snr_db", "1 to 1,000"),
        ("channel.snr_db=[0.0, -0.0]", "channel.snr_db", "more than once"),
        ("channel.snr_db={start=0, stop=9, step=0}", "channel.snr_db", "never reaches"),
        ("channel.snr_db={start=0, stop=9, step=1e-300}", "channel.snr_db", "limit is 1,000"),
        ("channel.snr_db={start=0, stp=9, step=1}", "channel.snr_db", "'stp' is unknown"),
        ("channel.draws=10000001", "channel.draws", "10,000,000"),
        ("channel.csit_error=1.1", "channel.csit_error", "from 0 to 1"),
        ("channel.correlation=1", "channel.correlation", "below 1"),
        ("channel.path_loss_db=[1,2]", "channel.path_loss_db", "each of 5 users"),
        ("channel.model=rician", "channel.rician_factor", "missing"),
        ("channel.rician_factor=3", "channel.rician_factor", 'model = "rician"'),
        ("channel.model=awgn; channel.fading=interval", "channel.fading", "no effect"),
        ("channel.file=h.npy; channel.model=awgn", "channel.file", "one of the two"),
        ("channel.variable=H", "channel.variable", "channel.file"),
        ("library.save=true", "library.save", "[link]"),
        ("link.modulation=adaptive", "link.modulation", 'code = "nr-ldpc"'),
        (f"{CODED}; link.code_rate=0.95", "link.code_rate", "30/1024 to 948/1024"),
        (f"{CODED}; link.modulation=adaptive; link.code_rate=0.5", "link.code_rate", "picks"),
        ("link.code_rate=0.5", "link.code_rate", "without a code"),
        ("link.repeat_lengths=0.5", "link.repeat_lengths", "without a code"),
        (f"{CODED}; link.repeat_lengths=[0.5, 0]", "link.repeat_lengths", "from 0.01 to 1"),
        ("link.max_transmissions=2", "link.max_transmissions", "without a code"),
        (f"{CODED}; link.packet_bits=23", "link.packet_bits", "24 to 3,840"),
        (f"{CODED}; link.packet_bits=3841", "link.packet_bits", "3,849"),
        (f"{CODED}; link.packet_bits=3848", "link.packet_bits", "3,849"),
        (f"{CODED}; link.backoff_db=1", "link.backoff_db", "adaptive"),
        ("scheme.backoff_db=1", "scheme.1.backoff_db", "adaptive"),
        ("scheme.delivery=sic; scheme.ordering=search", "scheme.1.ordering", "no effect"),
        ("scheme.field_order=4", "scheme.1.field_order", "random"),
        ("scheme.coefficients=random; scheme.field_order=100", "scheme.1.field_order", "97 or 101"),
        ("scheme.receiver=successive", "scheme.1.receiver", 'delivery = "successive"'),
        ("scheme.profile=[3,2]", "scheme.1.profile", 'delivery = "shared"'),
        ("scheme.parameters.weight=1", "scheme.1.parameters", "no registered function"),
        ("scheme.multiplexing=most", "scheme.1.multiplexing", 'or "best"'),
        ("scheme.layers=2", "scheme.1.layers", 'coefficients = "adaptive"'),
        ("scheme.coefficients=adaptive; scheme.layers=5", "scheme.1.layers", "from 1 to 4"),
        (
            "scheme.coefficients=adaptive; scheme.layers=2; link.modulation=qpsk",
            "scheme.1.layers",
            "nr-ldpc",
        ),
        ("scheme.coefficients=adaptive; scheme.receiver=zf", "scheme.1.receiver", "lmmse"),
        ("scheme.receiver=lmmse; scheme.solver=cvxpy", "scheme.1.solver", "native"),
        ("network.caching_gain=2; scheme.multiplexing=4", "scheme.1.multiplexing", "1 to 3"),
        ("scheme=[{}, {}]", "scheme.2.label", "own label"),
        (r'scheme.label="$\beta$"', "scheme.1.label", "single quotes"),
        ("stop.min_draws=5", "stop", "rate_width"),
        ("stop.bit_errors=5", "stop.bit_errors", "[link]"),
        ("scheme.2.label=a", "--set scheme.2.label", "1 to 1"),
        ("draws", "--set 'draws'", "section.key=VALUE"),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(refusal, overrides, key, words):
    message = refusal(overrides)
    assert message.startswith(f"{key}: ") and words in message


def test_a_misspelt_key_is_blamed_before_the_key_that_it_leaves_missing(refusal):
    assert "Did you mean 'users'" in refusal(network={"usres": 5, "antennas": 4})
    assert refusal(network={"antennas": 4}).startswith("network.users: missing")
    assert refusal(network={"users": 5, "antennas": 4}).startswith("network.caching_gain: missing")


def test_both_cache_keys_must_agree(load, refusal):
    table = {"users": 4, "antennas": 2, "caching_gain": 1}
    assert load(network=table | {"cache_files": 1}).network.caching_gain == 1
    assert "Keep one" in refusal(network=table | {"cache_files": 2})


@pytest.mark.parametrize(
    ("largest", "step", "words"),
    [
        # At t=1, δ = L and there are L(L+1)/2 streams; at L=2, δ = t+1.
        (f"{network(11, 10, 1)}; scheme.delivery=sic", network(12, 11, 1), "is 11, and"),
        (f"{network(45, 44, 1)}; {ZF}", network(46, 45, 1), "is 1035, and"),
        (network(32, 31, 1), network(33, 32, 1), "is 1056, and"),
        (f"{network(32, 31, 1)}; scheme.delivery=signal-level", network(33, 32, 1), "is 1056, and"),
        (
            f"{network(36, 35, 1)}; {ZF}; scheme.coefficients=equal-distance",
            network(37, 36, 1),
            "is 35.",
        ),
        (f"{network(12, 11, 1)}; scheme.coefficients=adaptive", network(13, 12, 1), "is 11232"),
        (f"{network(10, 6, 4)}; {ZF}", network(11, 7, 4), "is 210, and"),
        (network(40, 6, 1), network(41, 6, 1), "22481940 intervals"),
        (f"{network(41, 6, 1)}; network.sample_intervals=9", ZF, "never sampled"),
        (f"{network(256, 9, 1)}; network.sample_intervals=9", network(256, 10, 1), "2^62"),
        (f"{network(256, 256, 128)}; scheme.delivery=no-cc", "scheme.delivery=linear", "is 128."),
        (
            f"{CODED}; link.modulation=adaptive; link.packet_bits=1000000",
            "library.file_bytes=1000000",
            "link.packet_bits: at the lowest code rate",
        ),
        (f"{CODED}; library.file_bytes=533333330", "library.file_bytes=533333331", "8 GB"),
        (
            f"{CODED}; {network(29, 3, 5)}",
            network(30, 3, 5),
            "39331656 pieces",
        ),
    ],
)
def test_one_step_past_a_limit_is_refused_with_the_size(load, refusal, largest, step, words):
    load(largest)
    assert words in refusal(f"{largest}; {step}")


KEYS = [
    f"{name}.{key}".lstrip(".") for name, table in _TABLES.items() for key in table.model_fields
]
WORDS = ["adaptive", "nr-ldpc", "rician", "no-cc", "sic", "zf", "random", "file", "1/0", "9" * 5000]
VALUES = st.recursive(
    st.sampled_from([*WORDS, "true", "inf", "1e400", "1979-05-27", "0x" + "f" * 5000, '"\\u0000"'])
    | st.integers(-1, 6).map(str)
    | st.floats().map(str)
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda each: f"[{','.join(each)}]")
        | inner.map(lambda each: f"{{start=0, stop=1, step={each}}}")
    ),
    max_leaves=3,
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=2))
def test_any_setting_is_refused_or_gives_a_scenario_that_loads_again(load, pairs):
    try:
        resolved = load("; ".join(map("=".join, pairs))).resolved()
    except InputError as error:
        assert len(str(error)) < 500
    else:
        assert load_scenario(resolved).resolved() == resolved


def test_loading_imports_no_slow_library():
    script = (
        "import sys; from phy.scenario._load import load_scenario\n"
        "load_scenario({}, ['network={users=5, antennas=4, caching_gain=1}', 'channel.snr_db=0'])\n"
        "print({'numba', 'galois', 'cvxpy', 'scipy', 'h5py', 'pandas'} & set(sys.modules))"
    )
    root = Path(__file__).parents[3]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"set()"


@pytest.mark.parametrize(
    ("setting", "guess"),
    [
        *[("link.feedback_bits=1", None), ("network.sectors=3", None), ("cell.height_m=3", None)],
        *[("channel.noise_power=1", None), ("scheme.delivery=noma", None), ("link.harq=1", None)],
        *[("scheme.beamformer=wmmse", None), ("link.code=polar", None), ("plot.font=Zzyzx", None)],
        *[("link.packet_bytes=1", "packet_bits"), ("cell.radius_km=1", "radius_m")],
        *[("network.rx_antennas=2", "receive_antennas"), ("network.tx_antennas=2", "antennas")],
        *[("channel.snr=1", "snr_db"), ("link.code=ldpc", "nr-ldpc"), ("sede=1", "seed")],
    ],
)
def test_a_name_is_guessed_only_from_a_misspelling_a_shortening_or_another_unit(
    refusal, setting, guess
):
    message = refusal(setting)
    assert f"Did you mean {guess!r}?" in message if guess else "Did you mean" not in message


def test_a_key_in_the_wrong_table_is_told_its_place_and_not_its_own_name(refusal):
    assert refusal("link.snr_db=5") == "link.snr_db: unknown key. It belongs under [channel]."


@pytest.mark.parametrize("key", ["delivery", "coefficients", "ordering", "beamformer"])
def test_an_unknown_name_that_could_be_registered_mentions_plugins(refusal, key):
    assert "--plugin FILE.py" in refusal(f"scheme.{key}=mine")
