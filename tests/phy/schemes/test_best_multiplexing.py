import numpy as np
import pytest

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


def test_only_values_that_leave_the_caches_alone_are_tried(load):
    # gcd(20, 2, α) is 2 for α = 2 and 4, and 1 for α = 3, whose placement is another.
    scenario = load(
        "network.users=20; network.caching_gain=2; scheme.delivery=cyclic; scheme.multiplexing=best"
    )
    assert [plan.size.multiplexing for plan in scenario.series[0].curve.plans] == [2, 4]
    assert "picks α from [2, 4]" in scenario.warnings[0]


def test_the_saved_files_are_rebuilt_with_the_pieces_of_the_chosen_alpha(simulate):
    keys = LINK | {"link": {"code": "nr-ldpc", "modulation": "adaptive", "max_transmissions": 4}}
    results = simulate(snr_db=10, schemes=[{"multiplexing": "best"}], **keys)
    assert results.draws.multiplexing[0] < 4
    assert len(list(results.folder.glob("received/*/*.bin"))) == 5


def test_the_summary_gives_the_most_pieces_and_the_shortest_packets_that_were_used(simulate):
    results = simulate(snr_db=35, draws=20, schemes=[{"multiplexing": "best"}], **LINK)
    assert set(results.draws.multiplexing) == {3, 4}  # with 15 pieces, and with 5
    assert (results.summary.pieces[0], results.summary.packet_bits[0]) == (15, 8 * 600 // 15)
