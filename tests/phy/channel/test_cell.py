"""Cells, against TR 38.901's formulas and against integrals."""

import json
import re

import numpy as np
import pytest
from scipy import integrate, special, stats

from phy.channel import Cell, ChannelModel, Channels

lg = np.log10
CODED = {"modulation": "adaptive", "code": "nr-ldpc", "max_transmissions": 4}


def chance_of_sight(name, x):
    return np.where(x <= 18, 1, 18 / x + np.exp(-x / {"umi": 36, "uma": 63}[name]) * (1 - 18 / x))


def urban_loss(name, x, f, sight):
    """Table 7.4.1-1, as it is printed."""
    mast = {"umi": 10, "uma": 25}[name]
    d, b = np.hypot(x, mast - 1.5), 4 * (mast - 1) * 0.5 * f * 1e9 / 299_792_458
    start, slope, back = (32.4, 21, 9.5) if name == "umi" else (28, 22, 9)
    far = start + 40 * lg(d) + 20 * lg(f) - back * lg(b**2 + (mast - 1.5) ** 2)
    seen = np.where(x <= b, start + slope * lg(d) + 20 * lg(f), far)
    hidden = (
        22.4 + 35.3 * lg(d) + 21.3 * lg(f) if name == "umi" else 13.54 + 39.08 * lg(d) + 20 * lg(f)
    )
    return np.where(sight, seen, np.maximum(seen, hidden))


def dropped(cell, draws=2000, users=50):
    model = ChannelModel(1, 1, (0.0,) * users, cell=cell)
    return Channels(model, 1, np.arange(draws)).drop


@pytest.mark.parametrize("name", ["uma", "umi"])
@pytest.mark.parametrize("carrier", [0.7, 3.5, 28])
def test_the_urban_losses_are_the_standards_on_both_sides_of_the_breakpoint(name, carrier):
    x, cell = np.geomspace(10, 5000, 60), Cell(5000, 10, name, carrier)
    for sight in (True, False):
        assert cell.loss_db(x, np.full(60, sight)) == pytest.approx(
            urban_loss(name, x, carrier, sight)
        )


@pytest.mark.parametrize(("name", "spreads"), [("uma", (4, 6)), ("umi", (4, 7.82))])
def test_sight_and_shadowing_have_the_standards_laws(name, spreads):
    drop = dropped(Cell(150, 10, name, 3.5))
    x, sight = drop.distance.ravel(), drop.in_sight.ravel()
    for ring in np.array_split(np.argsort(x), 8):
        chance = chance_of_sight(name, x[ring])
        assert abs(sight[ring].sum() - chance.sum()) < 4 * np.sqrt(np.sum(chance * (1 - chance)))
    loss = urban_loss(name, 150, 3.5, False) - drop.gain_db.ravel()
    shadowing = (loss - urban_loss(name, x, 3.5, sight)) / np.where(sight, *spreads)
    for own in (sight, ~sight):
        assert stats.kstest(shadowing[own], "norm").pvalue > 1e-3


def test_users_are_uniform_over_the_ring_and_a_power_law_starts_at_its_edge():
    drop = dropped(Cell(200, 50, 3.5, 3.5, shadowing_db=6))
    x = drop.distance.ravel()
    assert stats.kstest((x**2 - 50**2) / (200**2 - 50**2), "uniform").pvalue > 1e-3
    assert stats.kstest(drop.angle.ravel(), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert stats.kstest((drop.gain_db.ravel() + 35 * lg(x / 200)) / 6, "norm").pvalue > 1e-3
    fewer = dropped(Cell(200, 50, 3.5, 3.5, shadowing_db=6), draws=3, users=4)
    assert (fewer.gain_db == drop.gain_db[:3, :4]).all()


@pytest.mark.parametrize("law", [3.5, "uma"])
def test_one_users_mean_rate_is_the_integral_over_the_cell(simulate, law):
    cell = {"path_loss": law, "radius_m": 250, "min_distance_m": 35}
    cell |= {"shadowing_db": 6} if law == 3.5 else {}
    draws = simulate((1, 1, 0), 5, 20_000, [{"beamformer": "zf"}], cell=cell).draws
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)

    def rate(gain_db, spread):
        snr = 10 ** ((5 + gain_db + spread * nodes) / 10)
        return special.hyperu(1, 1, 1 / snr) @ weights / weights.sum() / np.log(2)  # e^z E₁(z)

    def at(x):
        if law == 3.5:
            return rate(-35 * lg(x / 250), 6)
        gains = [urban_loss(law, 250, 3.5, False) - urban_loss(law, x, 3.5, n) for n in (1, 0)]
        chance = chance_of_sight(law, x)
        return chance * rate(gains[0], 4) + (1 - chance) * rate(gains[1], 6)

    expected = integrate.quad(lambda x: at(x) * 2 * x / (250**2 - 35**2), 35, 250)[0]
    assert draws.symmetric_rate.mean() == pytest.approx(
        expected, abs=4 * draws.symmetric_rate.sem()
    )


def test_a_power_in_dbm_gives_the_megabits_and_seconds_of_the_link_budget(simulate):
    cell = {"path_loss": 3, "radius_m": 100, "min_distance_m": 100, "power_dbm": [20, 30]}
    cell |= {"bandwidth_mhz": 10, "noise_figure_db": 7}
    channel = {"model": "awgn", "carrier_ghz": 2}
    results = simulate(
        (1, 1, 0), None, 2, cell=cell, channel=channel, library={"file_bytes": 10**6}
    )
    snr_db = np.array([20, 30]) - (32.4 + 20 * lg(2) + 60) - (-174 + 70 + 7)
    megabits, summary = 10 * np.log2(1 + 10 ** (snr_db / 10)), results.summary
    assert summary.power_dbm.tolist() == [20, 30]
    assert summary.snr_db.to_numpy() == pytest.approx(snr_db, abs=1e-6)
    assert summary.megabits_per_second.to_numpy() == pytest.approx(megabits, rel=1e-6)
    assert summary.seconds.to_numpy() == pytest.approx(8 / megabits, rel=1e-6)
    assert results.users.finishing_seconds.to_numpy() == pytest.approx(
        np.repeat(8 / megabits, 2), rel=1e-6
    )


@pytest.mark.parametrize(
    "more",
    [
        {"channel": {"csit_error": 0.05, "correlation": 0.3}, "link": {}},
        {"channel": {"fading": "block", "coherence_uses": 500}},
        {"channel": {"model": "tdl-a"}, "ofdm": {"resource_blocks": 2}, "pilots": {}},
    ],
    ids=["flat", "block", "tdl"],
)
def test_a_drop_gives_every_scheme_the_results_of_those_path_losses(simulate, more):
    schemes = [{"beamformer": "zf"}, {"delivery": "no-cc", "beamformer": "mf"}]
    more |= {"library": {"file_bytes": 300}}
    cell = simulate((3, 2, 1), 0, 3, schemes, cell={}, **more)
    gains = cell.users.gain_db.to_numpy().reshape(2, 3, 3)
    assert (gains[0] == gains[1]).all() and len(np.unique(gains)) == 9
    more["channel"] = more["channel"] | {"path_loss_db": -gains[0, 2]}
    plain = simulate((3, 2, 1), 0, 3, schemes, **more).draws
    assert cell.draws.query("draw == 2").equals(plain.query("draw == 2"))


@pytest.mark.parametrize(
    ("receive", "more", "axes"),
    [
        (1, {}, "draws users antennas"),
        (2, {}, "draws users receive_antennas antennas"),
        (1, {"ofdm": {"resource_blocks": 2}}, "draws subcarriers users antennas"),
    ],
)
def test_saved_channels_give_the_same_rates_when_they_are_read_back(simulate, receive, more, axes):
    schemes = [{"beamformer": "zf"}, {"delivery": "scheduled"}]
    model = (
        {"model": "tdl-a", "delay_spread_ns": 100}
        if more
        else {"model": "rician", "rician_factor": 2}
    )
    more |= {"network": {"receive_antennas": receive}}
    drawn = simulate((3, 2, 1), 0, 3, schemes, cell={}, channel=model | {"save": True}, **more)
    assert str(axes.split()).replace("'", '"') in drawn.notes[-1]
    channel = {"file": str(drawn.folder / "channels.npy"), "axes": axes.split()}
    again = simulate((3, 2, 1), 0, 3, schemes, channel=channel, **more).draws.symmetric_rate
    # A delay line works in single precision, and the search may then take another path.
    tolerance = 2e-3 if "ofdm" in more else 1e-12
    assert again.to_numpy() == pytest.approx(drawn.draws.symmetric_rate, rel=tolerance)


ZF = [{"delivery": "no-cc", "beamformer": "zf"}]
BUDGET = {"power_dbm": 30, "bandwidth_mhz": 100}


def test_a_file_with_its_own_losses_has_the_megabits_of_its_link_budget(simulate, rayleigh):
    channels = rayleigh(20, 4, 8) * 10 ** (-np.array([95, 100, 105, 110])[:, None] / 20)
    inverses = np.linalg.inv(channels @ channels.conj().mT)
    power = 10 ** ((30 + 174 - 80 - 9) / 10)
    expected = 100 * np.log2(1 + power / np.trace(inverses, axis1=1, axis2=2).real).mean()
    keys = {"size": (4, 8, 0), "snr_db": None, "schemes": ZF, "channels": channels}
    results = simulate(cell=BUDGET | {"path_loss": "none"}, options={"plots": True}, **keys)
    assert results.summary.megabits_per_second[0] == pytest.approx(expected, rel=1e-6)
    assert not results.notes and "distance_m" not in results.users
    assert not (results.folder / "drop.png").exists()
    note = simulate(cell=BUDGET, **keys).notes[0]
    assert 'cell.path_loss = "none"' in note and "normalize" not in note


def test_without_a_path_loss_of_its_own_a_cell_takes_the_channels(simulate):
    keys = {"size": (1, 1, 0), "snr_db": None, "cell": BUDGET | {"path_loss": "none"}}
    results = simulate(channel={"model": "awgn", "path_loss_db": 105}, **keys)
    assert results.summary.megabits_per_second[0] == pytest.approx(100 * np.log2(1 + 10))
    assert not results.notes
    assert "lose only 0 dB" in simulate(channel={"model": "awgn"}, **keys).notes[0]


@pytest.mark.parametrize("laws", [["none", 3], [3, "none"]])
def test_a_sweep_may_mix_cells_with_and_without_places(simulate, laws):
    results = simulate((2, 3, 0), 10, 2, ZF, sweep={"cell.path_loss": laws})
    placed = results.users["cell.path_loss"] == 3
    assert (results.users.distance_m.notna() == placed).all() and placed.sum() == 4
    assert results.plot("rate").axes


@pytest.mark.parametrize(
    ("key", "given", "meant"),
    [
        ("radius_m", 0.5, ["500"]),
        ("min_distance_m", 0.035, ["35"]),
        ("bandwidth_mhz", 0.05, ["50"]),
        ("bandwidth_mhz", 10_000, ["10"]),
        ("power_dbm", [1, 10, 100], ["[30, 40, 50]", "[0, 10, 20]"]),
        ("power_dbm", 0.1, ["20"]),
        ("power_dbm", [10, 20, 30], []),
        ("power_dbm", 0, []),
        ("bandwidth_mhz", 0.18, []),
        ("radius_m", 20, []),
    ],
)
def test_a_value_in_another_unit_gets_a_note_with_the_value_that_was_meant(load, key, given, meant):
    def notes(value):
        cell = {"path_loss": 3, "power_dbm": 30, "bandwidth_mhz": 20, key: value}
        return " ".join(load(channel={}, cell=cell).warnings)

    assert re.findall(r"write (.*?)\.(?: |$)", notes(given)) == meant
    assert not any(notes(json.loads(each)) for each in meant)
