"""The key normalize, the notes on doubtful channels, and --inspect."""

import tomllib

import numpy as np
import pytest

from phy.readers import describe_file
from phy.scenario._load import load_scenario

UNIT = np.exp(1j * np.arange(60)).reshape(3, 5, 4)


def shared_identity(scenario):
    return scenario.series[0].shared


@pytest.fixture
def notes(load, save):
    def notes(channels, keys="seed=1", name="h.npy"):
        return " ".join(load(f"channel.file={save(name, channels)}; {keys}").warnings)

    return notes


def test_a_user_without_a_channel_is_noted(notes):
    stored = UNIT.copy()
    stored[2, 4] = 0
    assert "user 5 has a zero channel in draw 2" in notes(stored)


def test_real_channels_are_noted_with_the_key_that_joins_parts(notes, refusal, save):
    assert notes(UNIT) == ""
    assert "only real numbers" in notes(UNIT.real) and "only real numbers" in notes(UNIT.real + 0j)
    parts = np.stack([UNIT[0].real, UNIT[0].imag])
    first, last = '["parts", "users", "antennas"]', '["users", "antennas", "parts"]'
    assert first in notes(parts) and first in notes(parts.reshape(10, 4), name="h.csv")
    assert last in notes(np.moveaxis(parts, 0, 2), name="v7.mat")
    message = refusal(f"channel.file={save('h.npy', np.moveaxis(parts, 0, 2))}")
    assert message.index(last) < message.index('"draws"]')
    assert notes(parts, f"channel.axes={first}") == ""


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e6])
def test_normalize_takes_one_factor_from_all_draws(load, save, scale):
    uneven = UNIT * np.array([1, 1, 5])[:, None, None]  # a mean gain of 27 / 3
    keys = f"channel.file={save('h.npy', scale * uneven)}; channel.normalize=true; channel.draws=1"
    np.testing.assert_allclose(load(keys).inputs.channels, uneven / 3, rtol=1e-12)


def test_normalize_needs_a_file_with_some_power(refusal, save):
    assert "without a file" in refusal("channel.normalize=true")
    assert "only zeros" in refusal(f"channel.file={save('h.npy', 0 * UNIT)}; channel.normalize=1")


def test_the_keys_of_a_file_load_again_and_reach_the_identity_only_by_its_numbers(load, save):
    plain = load(f"channel.file={save('h.npy', UNIT)}")
    keys = f"channel.file={save('h.npz', a=UNIT.real, b=UNIT.imag)}; channel.variable=[a,b]"
    same = load_scenario(load(f"{keys}; channel.select.antennas=[1,2,3,4]").resolved())
    assert shared_identity(same) == shared_identity(plain)
    assert "channel.normalize" not in shared_identity(plain)
    other = load(f"{keys}; channel.select.antennas=[2,1,3,4]")
    assert shared_identity(other) != shared_identity(plain)


@pytest.mark.parametrize(
    ("scale", "keys", "words"),
    [
        (1e-6, "channel.snr_db=20", "mean gain is -120 dB, so users receive an SNR of -100 dB"),
        (1e3, "channel.snr_db=20", "mean gain is 60 dB"),
        (1e-6, "channel.snr_db=140", ""),
        (1e3, "channel.path_loss_db=60", ""),
        (1e-6, "channel.normalize=true; channel.csit_error=0.01", ""),
        (1e-6, "channel.snr_db=140; channel.csit_error=0.01", "100 dB above the channel"),
        (1e-6, "channel.snr_db=140; scheme.csit_error=0.01", "100 dB above the channel"),
        (1e-6, "channel.snr_db=140; channel.csit_error=1e-14", ""),
        (1e3, "channel.snr_db=-40; channel.csit_error=0.01", "80 dB below the channel"),
        (1e-6, "channel.snr_db=140; link.code=none", ""),
        (1e3, "channel.snr_db=100; link.code=none", "160 dB. The link works in single precision"),
        (1, "channel.snr_db=140; channel.path_loss_db=120; link.code=none", ""),
        (1, "channel.snr_db=100; channel.path_loss_db=[0,0,0,0,-20]; link.code=none", "120 dB"),
    ],
)
def test_levels_are_judged_by_what_users_receive(notes, scale, keys, words):
    text = notes(scale * UNIT, keys)
    assert words in text if words else not text


def test_inspect_prints_a_table_that_reads_the_file(command, load, save):
    path = save("v7.mat", S={"H_re": 1e-3 * UNIT.real, "H_im": 1e-3 * UNIT.imag}, snr=10.0)
    done = command("--inspect", path)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and "# snr (1, 1) double, real 20.0 dB" in lines
    np.testing.assert_allclose(load(**tomllib.loads(done.stdout)).inputs.channels, UNIT)
    missing = command("--inspect", path.with_name("none.mat"))
    assert missing.returncode == 2 and "does not exist" in missing.stderr


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.csv.gz", "v73.mat"])
def test_inspect_gives_the_shape_and_gain_in_any_format(load, save, name):
    text = describe_file(save(name, 2 * UNIT[0]))
    assert "(5, 4)" in text and "6.0 dB" in text
    np.testing.assert_array_equal(load(**tomllib.loads(text)).inputs.channels, 2 * UNIT[:1])


@pytest.mark.parametrize(
    ("names", "channel"),
    [
        (["W", "H"], "H"),
        (["V_RF_train", "H_est", "H_test"], "H_test"),
        (["theta", "chanTrue"], "chanTrue"),
        (["W", "V"], "W"),
    ],
)
def test_inspect_prefers_a_variable_named_like_a_channel_to_larger_ones(save, names, channel):
    arrays = {name: UNIT[number:] for number, name in enumerate(names)}
    path = save("v7.mat", **arrays, Height=np.arange(500.0), h=2.0)
    assert tomllib.loads(describe_file(path))["channel"]["variable"] == channel


def test_subcarriers_and_antennas_that_are_always_zero_are_noted_by_the_files_numbers(notes):
    stored = UNIT[..., None] * np.ones(24)
    stored[0, ..., 5] = 0
    keys = "channel.axes=[draws,users,antennas,subcarriers]; ofdm.resource_blocks="
    assert notes(stored, keys + "2") == ""
    stored[..., [0, 1, 12, 22, 23]] = 0
    assert "subcarriers 1, 2, 13, 23 and 24 are zero in every draw" in notes(stored, keys + "2")
    keys += "1; channel.select.subcarriers="
    assert "subcarrier 13 is zero" in notes(stored, keys + str(list(range(3, 15))))
    assert notes(stored, keys + str([*range(3, 13), 14, 15])) == ""
    assert "antenna 3 is zero in every draw" in notes(UNIT * [1, 1, 0, 1])


def test_numbers_that_may_be_a_header_or_an_index_are_kept_and_noted(notes):
    stored = UNIT[0].copy()
    assert notes(stored, name="h.csv") == ""
    stored[:, 0] = range(5)
    assert "first column that starts 0, 1, 2" in notes(stored, name="h.csv")
    stored[0] = range(1, 5)
    assert "first row that starts 1, 2, 3" in notes(stored, name="h.csv")


TDL = "channel.model=tdl-d; ofdm.resource_blocks=1; channel."


@pytest.mark.parametrize(
    ("key", "unit", "meant"),
    [
        ("delay_spread_ns=300e-9", "seconds", "300"),
        ("delay_spread_ns=0.3", "microseconds", "300"),
        ("csit_delay_ms=5e-3", "seconds", "5"),
        ("csit_delay_ms=500", "microseconds", "0.5"),
        ("carrier_ghz=900", "MHz", "0.9"),
        ("speed_kmh=8.33", "m/s", "30"),
        ("angles_deg=[0, 0.5236, 1.0472, 1.5708, -0.5236]", "radians", "[0, 30, 60, 90, -30]"),
        ("snr_db=[1, 10, 100]", "linear ratios", "[0, 10, 20]"),
        ("path_loss_db=[1, 1, 0.1, 0.1, 0.01]", "linear gain", "[0, 0, 10, 10, 20]"),
        ("path_loss_db=-90", "gain", "90"),
    ],
)
def test_a_value_that_looks_like_another_unit_is_noted_with_its_conversion(load, key, unit, meant):
    (note,) = load(TDL + key).warnings
    assert note.startswith("channel." + key.partition("=")[0])
    assert note.endswith(f"If it is {unit}, write {meant}.")


@pytest.mark.parametrize(
    "key",
    [
        *("delay_spread_ns=0", "delay_spread_ns=10", "csit_delay_ms=0.125", "carrier_ghz=140"),
        *("speed_kmh=25", "speed_kmh=0.5", "angles_deg=[0, 1, 2, 3, 4]", "snr_db=[5, 10, 20, 40]"),
        "path_loss_db=[0, 0.5, 1, 1, 1]",
    ],
)
def test_usual_values_get_no_note_on_units(load, key):
    assert load(TDL + key).warnings == ()
