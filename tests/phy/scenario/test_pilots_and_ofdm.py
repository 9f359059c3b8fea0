import pytest

from phy.scenario import load_scenario

TDL = 'channel.model="tdl-c"; ofdm.resource_blocks=24'


@pytest.mark.parametrize(
    ("overrides", "key", "remedy"),
    [
        ("pilots.block_uses=13", "pilots.block_uses", "needs 14 uses"),
        ("pilots.block_uses=18; pilots.sounding_loss_db=0", "pilots.block_uses", "needs 19 uses"),
        ('pilots.block_uses=43; scheme.1.coefficients="adaptive"', "pilots.block_uses", "40 beams"),
        ("pilots.block_uses=2000000", "pilots.block_uses", "1,000,000"),
        ("pilots.per_slot=2", "pilots.per_slot", "Use block_uses"),
        ("pilots.sounding_loss_db=3; channel.csit_error=0.1", "channel.csit_error", "Keep one"),
        ("pilots.sounding_loss_db=3; scheme.1.csit_error=0.1", "scheme.1.csit_error", "Keep one"),
        ('channel.model="tdl-a"', "channel.model", "Add an [ofdm] table"),
        ("channel.speed_kmh=3; ofdm.resource_blocks=4", "channel.speed_kmh", '"tdl-a"'),
        ("ofdm.resource_blocks=276", "ofdm.resource_blocks", "275"),
        ("ofdm.subcarrier_spacing_khz=20", "ofdm.subcarrier_spacing_khz", "15, 30, 60"),
        ("ofdm.resource_blocks=2; ofdm.precoding_blocks=3", "ofdm.precoding_blocks", "1 to 2"),
        ("ofdm.resource_block=2", "ofdm.resource_block", "'resource_blocks'"),
        (f"{TDL}; pilots.block_uses=200", "pilots.block_uses", "Use per_slot"),
        (f"{TDL}; pilots.length=25", "pilots.length", "at most 24"),
        (f"{TDL}; pilots.length=24", "ofdm.precoding_blocks", "Raise precoding_blocks"),
        (f"{TDL}; channel.delay_spread_ns=4000", "channel.delay_spread_ns", "at most 3852"),
        (f"{TDL}; channel.speed_kmh=5000", "channel.speed_kmh", "at most 4625"),
        (f"{TDL}; channel.angles_deg=[0,0,0,0,0]", "channel.angles_deg", "remove the key"),
        ("ofdm.resource_blocks=273; network.antennas=256", "ofdm.resource_blocks", "4 GB"),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(refusal, overrides, key, remedy):
    message = refusal(overrides)
    assert message.startswith(f"{key}:") and remedy in message


def test_the_best_multiplexing_leaves_out_what_does_not_fit_and_says_so(load):
    scenario = load('pilots.block_uses=9; scheme.1.multiplexing="best"')
    assert [plan.size.multiplexing for plan in scenario.series[0].curve.plans] == [1, 2, 3]
    assert "larger frames do not fit" in scenario.warnings[0]


def test_the_resolved_tables_load_again_and_flat_scenarios_gain_no_key(load):
    resolved = load(f"{TDL}; pilots.length=2").resolved()
    assert load_scenario(resolved).resolved() == resolved
    assert resolved["pilots"] == {"length": 2, "per_slot": 2, "estimator": "ls"}
    assert load("channel.speed_kmh=0").series[0].shared == load().series[0].shared
    assert not any("speed" in key or "pilots" in key for key in load().series[0].shared)
