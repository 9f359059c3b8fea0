"""The remedies that refusals offer, read from their words and then applied."""

import re
import tomllib
from copy import deepcopy
from itertools import combinations, product

import pytest

from phy._errors import InputError
from phy.scenario._document import _TABLES
from phy.scenario._load import load_scenario
from phy.scenario._toml import apply_override, set_key

BASE = {"network": {"users": 4, "antennas": 2, "caching_gain": 1}, "channel": {"snr_db": 20}}
CODED = "link.code=nr-ldpc; link.modulation=adaptive"
TDL = "channel.model=tdl-a; ofdm.resource_blocks=2"
CONTEXTS = [
    *(f"scheme.delivery={name}" for name in ("dirty-paper", "scheduled", "sic", "no-cc", "cyclic")),
    *("scheme.coefficients=adaptive", "scheme.coefficients=random", "scheme.beamformer=zf"),
    *("channel.model=awgn", "channel.model=rician; channel.rician_factor=1"),
    *("channel.fading=interval", "channel.fading=block; channel.coherence_uses=200"),
    *(TDL, f"{TDL}; channel.speed_kmh=30", "channel.model=tdlb100; ofdm.resource_blocks=2"),
    *("link.modulation=qpsk", "link.code=nr-ldpc", CODED),
    *("pilots.length=1", "pilots.sounding_loss_db=5", "ofdm.resource_blocks=2"),
    *("cell.path_loss=uma", "cell.path_loss=3", "cell.path_loss=none"),
]
SETTINGS = [
    *("channel.csit_history=2", "channel.speed_kmh=30", "channel.csit_delay_ms=2"),
    *("channel.delay_spread_ns=100", "channel.coherence_uses=100", "channel.correlation=0.5"),
    *("channel.rician_factor=2", "channel.angles_deg=[0,10,20,30]", "channel.path_loss_db=3"),
    *("channel.csit_error=0.1", "channel.save=true", "channel.carrier_ghz=2"),
    *("cell.shadowing_db=4", "cell.radius_m=100", "cell.noise_figure_db=5", "cell.power_dbm=30"),
    *("link.code_rate=0.3", "link.max_transmissions=2", "link.backoff_db=1", "link.rate_steps=2"),
    *("link.modulation=adaptive", "library.save=true", "stop.bit_errors=10"),
    *("pilots.per_slot=3", "pilots.block_uses=100", "network.sample_intervals=2"),
    *("scheme.layers=2", "scheme.field_order=4", "scheme.ordering=search", "scheme.solver=cvxpy"),
    *("scheme.receiver=lmmse", "scheme.receiver=successive", "scheme.beamformer=mf"),
    *("scheme.caches=2", "scheme.xor=coded-bits", "scheme.backoff_db=1"),
    *("scheme.placement=uncoded", "network.cache_files=[1,2,1,2]", "network.receive_antennas=2"),
    *("feedback.delay_uses=10", "scheme.profile=[2,2]; network.caching_gain=2"),
    "scheme.user_streams=2; network.receive_antennas=2; network.multiplexing=1",
]
NAME, VALUE = r"[a-z_]+(?:\.[a-z_]+)?", r'"[\w-]+"|[\d.]*\d|true|false|\[[\d, ]+\]'


def whole_key(name, blamed):
    """A message may leave out the table of a key, most often that of the key that it blames."""
    if "." in name:
        return name
    tables = [re.split(r"[. ]", blamed)[0], *_TABLES]
    found = (each for each in tables if each in _TABLES and name in _TABLES[each].model_fields)
    return next((f"{each}.{name}" for each in found if each), None)


def remedies(message):
    """Each is a dictionary of keys and their new values, with None for one to remove."""
    blamed, _, text = message.partition(": ")
    blamed = re.sub(r"\.\d+", "", blamed)
    verbs = "set|use|add|remove"
    for verb, rest in re.findall(
        rf"(?i)\b({verbs}) (.*?)(?=,? or (?:{verbs})\b|, or |\.(?: |$))", text
    ):
        if verb.lower() == "remove":
            rest = rest.replace("the key", blamed).replace("the scheme", "[scheme]")
            names = re.findall(r"\[(\w+)\]", rest)
            if re.fullmatch(rf"{NAME}((,| and) {NAME})*", rest):
                names = [whole_key(name, blamed) for name in re.split(", | and ", rest)]
            if names and all(names):
                yield dict.fromkeys(names)
        elif match := re.fullmatch(rf"({NAME}) to ((?:(?:{VALUE})(?: or )?)+)", rest):
            for value in match[2].split(" or "):
                yield {whole_key(match[1], blamed): tomllib.loads(f"v = {value}")["v"]}
        elif pairs := re.findall(rf"({NAME}) = ({VALUE})", rest):
            without = re.findall(r"\w+", rest.partition(" without ")[2].replace(" and ", " "))
            yield {whole_key(key, blamed): None for key in without} | {
                whole_key(key, blamed): tomllib.loads(f"v = {each}")["v"] for key, each in pairs
            }


def applied(tables, remedy):
    tables = {"scheme": [{}]} | deepcopy(tables)
    for key, value in remedy.items():
        table, _, last = key.rpartition(".")
        if value is not None:
            set_key(tables, key, value, "")
        elif table:
            (tables["scheme"][0] if table == "scheme" else tables.get(table, {})).pop(last, None)
        else:
            tables.pop(last, None)
    return tables


def refusal_of(tables):
    try:
        load_scenario(tables)
    except InputError as error:
        return str(error)
    return None


def scenario(*settings):
    tables = deepcopy(BASE) | {"scheme": [{}]}
    for override in "; ".join(settings).split("; "):
        apply_override(tables, override)
    return tables


def asks_for_a_value(message):
    """As `model = "rician"` asks for its factor, which only the user can give."""
    return ": missing." in message


@pytest.mark.parametrize("setting", SETTINGS)
def test_each_remedy_for_a_single_key_works_at_once(setting):
    tables = scenario(setting)
    if message := refusal_of(tables):
        offered = list(remedies(message))
        assert offered, message
        for remedy in offered:
            after = refusal_of(applied(tables, remedy))
            assert after is None or asks_for_a_value(after), (message, remedy, after)


def test_a_remedy_meets_at_most_one_more_refusal_and_need_not_be_undone():
    tried = 0
    for settings in [*combinations(CONTEXTS, 2), *product(CONTEXTS, SETTINGS)]:
        tables = scenario(*settings)
        for remedy in remedies(message := refusal_of(tables) or ": "):
            tried, changed = tried + 1, applied(tables, remedy)
            if (after := refusal_of(changed)) is None or asks_for_a_value(after):
                continue
            further = [each for each in remedies(after) if not each.keys() & remedy.keys()]
            assert any(not refusal_of(applied(changed, each)) for each in further), (message, after)
    assert tried > 1000


@pytest.mark.parametrize(
    "channel",
    [
        "channel.fading=interval",
        "channel.fading=block; channel.coherence_uses=200",
        f"{TDL}; channel.speed_kmh=3",
    ],
)
def test_the_bound_on_a_changing_channel_offers_only_remedies_that_work(channel):
    tables = scenario("scheme.delivery=dirty-paper", channel)
    offered = list(remedies(refusal_of(tables)))
    assert [refusal_of(applied(tables, each)) for each in offered] == [None, None]
