import numpy as np
import pytest

import phy
from phy.campaign import _choosing
from phy.campaign._outcome import Item
from phy.campaign._simulator import Simulator

LINK = {"link": {}, "library": {"file_bytes": 600, "save": True}}


@pytest.mark.parametrize("link", [{}, LINK], ids=["rates", "link"])
@pytest.mark.parametrize(
    ("scheme", "alphas"),
    [
        ({"csit_error": 0.05}, [1, 2, 3, 4]),
        ({"delivery": "no-cc", "beamformer": "zf"}, [1, 2, 3, 4]),
        ({"delivery": "cyclic"}, [1, 2, 3, 4]),
    ],
    ids=str,
)
def test_each_draw_is_that_of_the_alpha_with_the_highest_expected_rate(
    simulate, scheme, alphas, link
):
    schemes = [scheme | {"multiplexing": alpha, "label": str(alpha)} for alpha in ["best", *alphas]]
    results = simulate(snr_db=[0, 30], draws=12, schemes=schemes, **link)
    draws = results.draws
    best, fixed = draws[draws.scheme == "best"], draws[draws.scheme != "best"]
    winners = fixed.loc[fixed.groupby(["snr_db", "draw"]).expected_rate.idxmax()]
    np.testing.assert_array_equal(best.drop(columns="scheme"), winners.drop(columns="scheme"))
    assert best.multiplexing.nunique() > 1
    assert results.summary.multiplexing[:2].tolist() == pytest.approx(
        best.groupby("snr_db").multiplexing.mean().tolist()
    )


def uncoded_slots(users, gain, alpha):
    """Everyone caches the same pieces, and `alpha` users at a time get one of the others."""
    if users % alpha:
        raise phy.InputError("α must divide K.")
    return [["*"] * users] * gain + [
        [row * users + user // alpha for user in range(users)] for row in range(users - gain)
    ]


@pytest.mark.parametrize(
    ("size", "delivery", "alphas"),
    [
        ((6, 3, 2), "cyclic", [2, 3]),
        ((8, 4, 4), "grouped", [1, 2, 4]),
        ((4, 2, 2), "shared", [1, 2]),
        ((4, 4, 0), "mine", [1, 2, 4]),
        ((6, 3, 2), "mine", [1, 2, 3]),
    ],
    ids=str,
)
def test_a_point_has_one_alpha_if_that_changes_the_caches(simulate, size, delivery, alphas):
    phy.register_array("mine", uncoded_slots)
    schemes = [
        {"delivery": delivery, "multiplexing": alpha, "label": str(alpha)}
        for alpha in ["best", *alphas]
    ]
    results = simulate(size, [-10, 20, 90], draws=3, schemes=schemes)
    rates = results.draws.pivot(index=["snr_db", "draw"], columns="scheme", values="symmetric_rate")
    if not size[2]:  # empty caches let each draw choose
        np.testing.assert_array_equal(rates.best, rates.drop(columns="best").max(axis=1))
        return
    chosen = results.summary.multiplexing[:3].tolist()
    assert chosen[2] == alphas[-1]  # at a high SNR, serving the most users wins
    for snr_db, alpha in zip([-10, 20, 90], chosen, strict=True):
        np.testing.assert_array_equal(rates.best[snr_db], rates[f"{alpha:g}"][snr_db])


def test_cyclic_takes_a_smaller_alpha_with_other_caches_where_that_is_better(simulate):
    # At 20 dB, α = 3 has a rate that is 16% below that of α = 2.
    schemes = [{"delivery": "cyclic", "multiplexing": "best"}]
    assert simulate((12, 3, 2), schemes=schemes).summary.multiplexing[0] == 2


def test_the_one_alpha_is_that_with_the_highest_expected_rate_on_other_draws(load, simulate):
    keys = {"delivery": "cyclic", "multiplexing": "best", "csit_error": 0.3}
    network = {"users": 6, "antennas": 3, "caching_gain": 2}
    curve = load(network=network, scheme=[keys]).series[0].curve
    own, snrs = _choosing.own_draws(curve), (0.0, 20.0, 60.0)
    outcomes = [Simulator((curve,)).run(Item(0, own, 0, snrs, plan=plan)) for plan in (0, 1)]
    means = [[each.columns["expected_rate"].mean() for each in plan] for plan in outcomes]
    assert own.start > 10**7
    for draws in (1, 5):
        summary = simulate((6, 3, 2), list(snrs), draws, schemes=[keys]).summary
        assert summary.multiplexing.tolist() == (2 + np.argmax(means, axis=0)).tolist()
        assert set(summary.multiplexing) == {2, 3}


def test_the_one_alpha_follows_the_channels_of_a_file(simulate, rayleigh):
    schemes = [{"delivery": "cyclic", "multiplexing": "best"}]
    for gain, alpha in ((0.1, 2), (1e3, 3)):
        results = simulate((6, 3, 2), channels=gain * rayleigh(3, 6, 3), schemes=schemes)
        assert results.summary.multiplexing[0] == alpha


def test_a_matrix_file_is_for_one_alpha(refusal):
    assert "is for one" in refusal(
        'scheme.coefficients={file="README.md"}; scheme.multiplexing=best'
    )


def test_a_note_on_packets_describes_only_an_alpha_that_was_chosen(simulate):
    # With α = 4 a piece is one whole packet. With α = 2 or 3 it is a third of one.
    keys = {"link": {"packet_bits": 960}, "library": {"file_bytes": 600}, "draws": 3}
    for snr_db, noted in ((90, False), (10, True)):
        results = simulate(snr_db=snr_db, schemes=[{"multiplexing": "best"}], **keys)
        assert (results.summary.multiplexing[0] < 4) == noted
        assert any("packets of 320 bits" in note for note in results.notes) == noted


def test_the_saved_files_are_rebuilt_with_the_pieces_of_the_chosen_alpha(simulate):
    keys = LINK | {"link": {"code": "nr-ldpc", "modulation": "adaptive", "max_transmissions": 4}}
    results = simulate(snr_db=10, schemes=[{"multiplexing": "best"}], **keys)
    assert results.draws.multiplexing[0] < 4
    assert len(list(results.folder.glob("received/*/*.bin"))) == 5


def test_the_summary_gives_the_most_pieces_and_the_shortest_packets_that_were_used(simulate):
    results = simulate(snr_db=35, draws=20, schemes=[{"multiplexing": "best"}], **LINK)
    assert set(results.draws.multiplexing) == {3, 4}  # with 15 pieces, and with 5
    assert (results.summary.pieces[0], results.summary.packet_bits[0]) == (15, 8 * 600 // 15)
