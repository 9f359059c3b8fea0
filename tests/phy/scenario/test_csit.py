"""The transmitter's own estimates from a file, and the rules between the sources of estimates."""

import numpy as np
import pytest

from phy._errors import InputError
from phy._seeds import Purpose
from phy.channel import ChannelModel, Channels

SIZE = (3, 2, 1)
LINK = {
    "link": {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4},
    "library": {"file_bytes": 1500},
}
SCHEMES = [{"beamformer": "zf"}, {"robust": True}, {"delivery": "scheduled", "robust": True}]
SELECTIVE = ["draws", "subcarriers", "users", "receive_antennas", "antennas"]
AIRS = {
    "flat": {},
    "pilots in a cell": {"pilots": {}, "cell": {}},
    "subcarriers": {"ofdm": {"resource_blocks": 2, "precoding_blocks": 1}},
}


@pytest.fixture
def saved(tmp_path):
    def saved(array, name="estimates.npy"):
        np.save(tmp_path / name, array)
        return str(tmp_path / name)

    return saved


@pytest.fixture
def run(simulate, saved):
    def run(channels, estimates, air="flat", channel=(), schemes=SCHEMES, **keys):
        channel = dict(channel) | ({} if estimates is None else {"csit_file": saved(estimates)})
        if channels.ndim == 5:
            channel["axes"], keys["network"] = SELECTIVE, {"receive_antennas": channels.shape[3]}
        keys |= AIRS[air] | {"channel": channel, "schemes": schemes}
        return simulate(SIZE, channels=channels, **keys)

    return run


def channels_for(air, rayleigh):
    if air != "subcarriers":
        return rayleigh(2, 3, 2)
    return rayleigh(2, 1, 3, 2, 2) + 0.1 * rayleigh(2, 24, 3, 2, 2, seed=1)


@pytest.mark.parametrize("air", AIRS)
def test_estimates_that_equal_the_channels_change_nothing(run, rayleigh, air):
    true = channels_for(air, rayleigh)
    with_file, without = (run(true, each, air, **LINK, feedback={}) for each in (true, None))
    assert with_file.draws.equals(without.draws)


def test_estimates_that_nearly_equal_the_channels_nearly_give_their_rates(run, rayleigh):
    true = rayleigh(3, 3, 2)
    near, exact = (run(true, each).draws for each in (true * (1 + 1e-9), None))
    np.testing.assert_allclose(near.symmetric_rate, exact.symmetric_rate, rtol=1e-3)


@pytest.mark.parametrize("air", AIRS)
def test_a_file_with_the_errors_of_csit_error_gives_its_results(run, rayleigh, air):
    true = channels_for(air, rayleigh)
    model = ChannelModel(2, true.shape[3] if true.ndim == 5 else 1, (0.0,) * 3)
    drawn = Channels(model, 7, np.arange(2))
    errors = drawn.gaussian(Purpose.ESTIMATE, None, np.arange(3)[None])[..., 0]
    if true.ndim == 5:  # a symmetric band has no mean delay, whose removal would turn the errors
        true = true[:, :1] * (1 + np.sin(np.linspace(0, np.pi, 24)))[:, None, None, None]
    estimates = true + 0.25 * (errors[:, None] if true.ndim == 5 else errors[:, :, 0])
    keys = {"air": air, "channel": {"csit_error": 0.25**2}, "schemes": SCHEMES[:2], "seed": 7}
    own, built_in = (run(true, each, **keys).draws for each in (estimates, None))
    for column in ("symmetric_rate", "expected_rate"):
        np.testing.assert_allclose(own[column], built_in[column], rtol=1e-5)


def test_beams_follow_the_estimates_and_rates_the_channels(simulate, saved, rayleigh):
    true, scheme = 5 * rayleigh(4, 3, 3), {"delivery": "no-cc", "beamformer": "zf-equal-power"}
    estimates, losses_db = true + rayleigh(4, 3, 3, seed=1), np.array([0, 3, 6])
    channel = {"csit_file": saved(estimates), "normalize": True, "path_loss_db": losses_db.tolist()}
    draws = simulate((3, 3, 0), channels=true, channel=channel, schemes=[scheme]).draws
    beams = np.linalg.inv(estimates.conj())
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    gains = 100 / 3 * 10 ** (-losses_db[:, None] / 10) / np.mean(np.abs(true) ** 2)
    for column, channels in (("symmetric_rate", true), ("expected_rate", estimates)):
        heard = gains * np.abs(channels.conj() @ beams) ** 2
        own = np.einsum("dkk->dk", heard)
        expected = np.log2(1 + own / (1 + heard.sum(axis=2) - own)).min(axis=1)
        np.testing.assert_allclose(draws[column], expected)


@pytest.mark.parametrize("air", AIRS)
def test_what_the_transmitter_expects_does_not_depend_on_the_true_channels(run, rayleigh, air):
    estimates = channels_for(air, rayleigh)
    schemes = [*SCHEMES, {"multiplexing": "best"}, {"delivery": "scheduled", "csit_error": 0}]
    one, other = (
        run(true, estimates, air, {"csit_error": 0.02}, schemes).draws
        for true in (estimates + 0.1 * rayleigh(*estimates.shape, seed=n) for n in (2, 3))
    )
    np.testing.assert_array_equal(one.expected_rate, other.expected_rate)
    assert (one.symmetric_rate != other.symmetric_rate).all()


@pytest.mark.parametrize("air", AIRS)
def test_files_arrive_although_no_error_is_stated(run, rayleigh, air):
    true = channels_for(air, rayleigh)
    estimates = true + 0.2 * rayleigh(*true.shape, seed=2)
    summary = run(true, estimates, air, **LINK, feedback={}, control={}).summary
    assert (summary.files_intact == 1).all()


def test_each_place_of_a_sweep_is_a_run_of_its_own(run, saved, rayleigh):
    true = rayleigh(3, 3, 2)
    files = [true + 0.2 * rayleigh(3, 3, 2, seed=n) for n in (1, 2)]
    for key, values, alone in (
        ("csit_file", [saved(n, f"{i}.npy") for i, n in enumerate(files)], (files[1], "flat", {})),
        ("csit_bits", [2, 9], (None, "flat", {"csit_bits": 9})),
    ):
        swept = run(true, None, schemes=SCHEMES[:1], sweep={f"channel.{key}": values}).draws
        last = swept[swept[f"channel.{key}"] == values[1]].symmetric_rate
        np.testing.assert_array_equal(last, run(true, *alone, SCHEMES[:1]).draws.symmetric_rate)


def test_a_run_resumes_only_with_the_same_estimates(run, rayleigh, tmp_path):
    true, keys = rayleigh(4, 3, 2), {"schemes": SCHEMES[:1], "out": tmp_path / "results"}
    estimates = true + 0.2 * rayleigh(4, 3, 2, seed=1)
    run(true, estimates, draws=2, **keys)
    assert run(true, estimates, **keys).draws.equals(
        run(true, estimates, schemes=SCHEMES[:1]).draws
    )
    with pytest.raises(InputError, match=r"the contents of channel\.csit_file changed"):
        run(true, estimates + 1e-6, **keys)
    with pytest.raises(InputError, match=r"channel\.csit_bits was not set and is now 4"):
        run(true, None, channel={"csit_bits": 4}, **keys)


@pytest.mark.parametrize(
    ("overrides", "key", "remedy"),
    [
        ("channel.csit_bits=6; channel.csit_error=0.1", "channel.csit_error", "Keep one"),
        ("channel.csit_bits=6; scheme.1.csit_error=0.1", "scheme.1.csit_error", "Keep one"),
        ("channel.csit_bits=6; pilots.sounding_loss_db=0", "channel.csit_bits", "Keep one"),
        ("channel.csit_bits=6; network.antennas=1", "channel.csit_bits", "csit_error"),
        ("channel.csit_bits=6; channel.csit_history=2", "channel.csit_history", "sounding"),
        ("channel.csit_file={0}", "channel.csit_file", "channel.file"),
        ("{1}; channel.csit_bits=6", "channel.csit_bits", "Keep one"),
        ("{1}; pilots.sounding_loss_db=0", "channel.csit_file", "Keep one"),
        ("{1}; channel.csit_history=2", "channel.csit_history", "sounding"),
    ],
)
def test_what_cannot_work_together_is_refused(refusal, saved, rayleigh, overrides, key, remedy):
    path = saved(rayleigh(2, 5, 4))
    message = refusal(overrides.format(path, f"channel.file={path}; channel.csit_file={path}"))
    assert message.startswith(f"{key}: is not supported") and remedy in message


@pytest.mark.parametrize(
    ("estimates", "cause"),
    [
        (np.ones((3, 5, 4)), "draws is 3 in estimates.npy, and 2"),
        (np.ones((2, 6, 4)), "shape"),
        (np.zeros((2, 5, 4)), "only zeros"),
    ],
)
def test_estimates_that_cannot_be_of_the_channels_are_refused(
    load, saved, rayleigh, estimates, cause
):
    files = saved(rayleigh(2, 5, 4), "h.npy"), saved(estimates)
    with pytest.raises(InputError, match=rf"^channel\.csit_file: .*{cause}"):
        load("channel.file={}; channel.csit_file={}".format(*files))


@pytest.mark.parametrize(
    ("change", "notes"),
    [
        (lambda h: 1j * h, []),
        (np.conj, ["conjugated"]),
        (lambda h: h / 10, ["20 dB weaker"]),
    ],
)
def test_estimates_that_were_saved_in_another_way_get_a_note(load, saved, rayleigh, change, notes):
    true = rayleigh(20, 5, 4)
    study = load(f"channel.file={saved(true, 'h.npy')}; channel.csit_file={saved(change(true))}")
    own = [note for note in study.warnings if "csit_file" in note]
    assert all(words in note for words, note in zip(notes, own, strict=True))
