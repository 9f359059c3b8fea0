"""Fixed and scheduled deliveries have one rule for their rates, their loads and their times."""

from math import comb

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

SCHEDULED = {"delivery": "scheduled"}
UNCODED = SCHEDULED | {"placement": "uncoded"}
BLOCK = {"fading": "block", "coherence_uses": 200}
# A draw's rate by Monte Carlo has a standard error of up to 3.5% if fixed, and 2% if scheduled.
RATIO_ERROR = np.hypot(0.035, 0.02)
FEW = settings(
    max_examples=3,
    phases=[Phase.generate],  # each example is a simulation, so shrinking would take minutes
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def by_scheme(results, column):
    """(schemes, draws)."""
    return results.draws[column].to_numpy().reshape(results.draws.scheme.nunique(), -1)


def sampled(air):
    channel = air.get("channel", {})
    return "pilots" in air or "speed_kmh" in channel or "fading" in channel


@FEW
@given(data=st.data())
def test_where_one_slot_is_all_there_is_both_have_one_rate_load_and_throughput(
    simulate, link, air, data
):
    # Where the transmitter knows which periods are good, two users have other slots as well.
    varying = "fading" in air.get("channel", {}) or air.get("channel", {}).get("speed_kmh") == 5
    sizes = [(1, 1, 0), (1, 2, 0)] if varying else [(2, 1, 1), (1, 1, 0), (1, 2, 0)]
    size, snr_db = data.draw(st.sampled_from(sizes)), data.draw(st.integers(8, 25))
    placements = ["subsets"] if size[2] else ["uncoded", "popular", "decentralized"]
    scheduled = SCHEDULED | {"placement": data.draw(st.sampled_from(placements))}
    scheduled |= {"xor": data.draw(st.sampled_from(["coded-bits", "pieces"]))}
    # Over 30 blocks the throughputs scatter by 8% against each other, and over 900 by 1.5%.
    unit = 20 if "fading" in air.get("channel", {}) else 2
    library = {"file_bytes": unit * data.draw(st.integers(3000, 6000))}
    keys = air | {"link": link, "library": library}
    schemes = [{"robust": True, "beamformer": "zf"}, scheduled | {"robust": True}]
    results = simulate(size, snr_db, 3, schemes, **keys)
    rates, loads, throughputs = (
        by_scheme(results, name).mean(axis=1) for name in ("symmetric_rate", "load", "throughput")
    )
    assert rates[1] == pytest.approx(
        rates[0], rel=3 * RATIO_ERROR / 3**0.5 if sampled(air) else 1e-4
    )
    assert loads[1] == pytest.approx(loads[0])
    assert throughputs[1] == pytest.approx(throughputs[0], rel=0.05)


@FEW
@given(data=st.data())
def test_a_scheduler_is_not_behind_a_fixed_scheme_on_the_same_caches(simulate, air, data):
    users, antennas = data.draw(st.sampled_from([(3, 2), (4, 3), (2, 2), (3, 1)]))
    gain, robust = data.draw(st.integers(1, users - 1)), data.draw(st.booleans())
    delivery, placement = data.draw(st.sampled_from([("no-cc", "uncoded"), ("linear", "subsets")]))
    widest = min(antennas, users - gain * (delivery == "linear"))
    schemes = [SCHEDULED | {"placement": placement}]
    schemes += [{"delivery": delivery, "multiplexing": n + 1} for n in range(widest)]
    schemes = [
        scheme | {"robust": robust or "csit_error" in air.get("channel", {})} for scheme in schemes
    ]
    guessing = "csit_error" in air.get("channel", {}) and not sampled(air)
    size, draws = (users, antennas, gain), 12 if guessing else 2
    results = simulate(size, data.draw(st.integers(0, 40)), draws, schemes, **air)
    scheduled, *fixed = by_scheme(results, "symmetric_rate")
    if sampled(air):
        assert scheduled.mean() > np.mean(fixed, axis=1).max() * (1 - 3 * RATIO_ERROR / 2**0.5)
    elif guessing:  # the best choice for an estimate can be unlucky in a single draw
        leads = scheduled - 0.997 * np.array(fixed)
        assert (leads.mean(axis=1) > -2 * leads.std(axis=1, ddof=1) / draws**0.5).all()
    else:
        assert (scheduled > np.max(fixed, axis=0) * 0.997).all()  # a slot must gain 0.2% to count


@FEW
@given(data=st.data())
def test_the_load_is_what_was_sent_and_the_smallest_need_is_met_too(
    simulate, tmp_path_factory, air, data
):
    sizes = data.draw(st.lists(st.sampled_from([20, 3330, 9000, 20480]), min_size=3, max_size=3))
    paths = [tmp_path_factory.mktemp("library") / f"{n}.bin" for n in range(3)]
    for path, size in zip(paths, sizes, strict=True):
        path.write_bytes(bytes(size))
    gain = data.draw(st.sampled_from([1.02, 0.999, 2]))
    placement = data.draw(st.sampled_from(["decentralized", "subsets"]))
    keys = air | {"library": {"paths": list(map(str, paths))}}
    schemes = [UNCODED, SCHEDULED | {"placement": placement}]
    uncoded, coded = simulate((3, 2, gain), schemes=schemes, **keys).summary.itertuples()
    assert uncoded.load == pytest.approx(3 - gain)
    # No delivery is shorter than what the user with the longest file lacks.
    least = (1 - gain / 3) * max(sizes) / np.mean(sizes)
    assert least * (1 - 1e-9) <= coded.load <= uncoded.load * (1 + 1e-9)
    assert 0.1 < min(uncoded.symmetric_rate, coded.symmetric_rate) < np.inf


def test_needs_of_very_different_sizes_leave_a_rate_and_the_load_of_the_formula(simulate):
    row = simulate((5, 2, 1), schemes=[SCHEDULED | {"placement": "decentralized"}], channel=BLOCK)
    uncoded = simulate((5, 2, 1), schemes=[UNCODED], channel=BLOCK).summary.iloc[0]
    formula = sum(comb(5, n) * 0.2 ** (n - 1) * 0.8 ** (6 - n) for n in range(1, 6))
    assert formula <= row.summary.load[0] < 4
    assert (
        uncoded.symmetric_rate
        < row.summary.symmetric_rate[0]
        < uncoded.symmetric_rate * 4 / formula
    )


@pytest.mark.parametrize("loss_db", [60, 100])
def test_a_very_weak_user_sets_the_time_and_not_the_load(simulate, loss_db):
    channel = BLOCK | {"path_loss_db": [0, 0, 0, loss_db]}
    uncoded, coded = simulate(
        (4, 2, 1), 25, 1, [UNCODED, SCHEDULED], channel=channel
    ).summary.itertuples()
    assert uncoded.load == pytest.approx(3) and 1.5 <= coded.load <= 3
    # Nearly all the time goes to it, at a low SNR with a mean gain of 2, whose deviation is √2.
    alone = 2 * 10 ** ((25 - loss_db) / 10) / np.log(2) / 0.75
    assert [uncoded.symmetric_rate, coded.symmetric_rate] == pytest.approx(
        [alone] * 2, rel=3.5 * 0.5**0.5 / 400**0.5
    )


def test_on_block_fading_two_users_have_more_than_one_slot(simulate):
    schemes = [{}, SCHEDULED]
    rates = by_scheme(simulate((2, 1, 1), 3, 6, schemes, channel=BLOCK), "symmetric_rate")
    # In each block the XOR runs at the weaker user's rate, or else the stronger is served alone.
    weak, strong = np.sort(
        np.log2(1 + 10**0.3 * np.random.default_rng(0).exponential(size=(2, 10**6))), 0
    )
    expected = 2 * weak.mean(), np.maximum(2 * weak, strong).mean()
    assert rates.mean(axis=1) == pytest.approx(expected, rel=3 * 0.035 / 6**0.5)


def test_a_decoder_cannot_fit_its_scale_to_one_frame(simulate):
    schemes = [{"delivery": "no-cc"}, UNCODED]
    results = simulate((1, 1, 0), 0, 6, schemes, channel=BLOCK, pilots={})
    fixed, scheduled = by_scheme(results, "symmetric_rate")
    spread = np.hypot(fixed.std(ddof=1), scheduled.std(ddof=1)) / 6**0.5
    assert scheduled.mean() == pytest.approx(fixed.mean(), abs=3 * spread) and spread < 0.02


def test_slots_last_as_long_as_their_true_rates_ask_for(simulate):
    # Lengths from the expected rates, with each slot waiting for its slowest stream, gave 4.45.
    keys = {"channel": {"csit_error": 0.01}, "schemes": [UNCODED | {"robust": True}]}
    assert simulate(snr_db=30, draws=24, **keys).summary.symmetric_rate[0] >= 4.96


@pytest.mark.parametrize("robust", [False, True])
def test_on_a_still_tdl_the_scheduler_foresees_the_leakage_inside_a_subband(simulate, robust):
    schemes = [UNCODED | {"robust": robust}, UNCODED | {"multiplexing": 1}]
    schemes += [{"delivery": "no-cc", "multiplexing": "best"}]
    keys = {"channel": {"model": "tdl-a"}, "ofdm": {"resource_blocks": 4}}
    results = simulate((4, 4, 1), [20, 30, 40], 3, schemes, **keys)
    scheduled, *others = results.draws.symmetric_rate.to_numpy().reshape(3, 3, -1)
    assert (scheduled > 0.997 * np.max(others, axis=0)).all() and (
        np.diff(scheduled, axis=0) > 0
    ).all()


def test_on_block_fading_it_foresees_that_leakage_too(simulate):
    schemes = [UNCODED, {"delivery": "no-cc", "multiplexing": 1}]
    keys = {"channel": {"model": "tdl-a", "fading": "block", "coherence_uses": 672}}
    results = simulate((4, 4, 1), 40, 1, schemes, ofdm={"resource_blocks": 4}, **keys)
    assert results.summary.symmetric_rate[0] > results.summary.symmetric_rate[1]


def test_at_a_low_snr_it_foresees_the_noise_of_the_users_estimates(simulate):
    schemes = [{"delivery": "no-cc", "multiplexing": "best"}, UNCODED]
    ratios = simulate((4, 2, 1), -5, 20, schemes, pilots={}).differences
    assert ratios.rate_difference[0] > 0
