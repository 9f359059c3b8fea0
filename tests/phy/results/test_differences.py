import numpy as np
import pytest
from scipy import special, stats

TWO = [{"label": "Index"}, {"label": "Projection", "ordering": "successive-projection"}]


def test_a_difference_has_the_paired_student_interval(simulate):
    results = simulate(
        snr_db=[22, 25], draws=30, schemes=TWO, link={}, library={"file_bytes": 9000}
    )
    assert (
        results.differences[["scheme", "baseline"]].values.tolist() == [["Projection", "Index"]] * 2
    )
    for row in results.differences.itertuples():
        draws = results.draws[results.draws.snr_db == row.snr_db]
        for name, column in (("rate", "symmetric_rate"), ("throughput", "throughput")):
            baseline, own = draws[column].to_numpy().reshape(2, -1)
            ours = [getattr(row, f"{name}_difference{end}") for end in ("", "_low", "_high")]
            expected = stats.ttest_rel(own, baseline).confidence_interval()
            assert ours == pytest.approx([(own - baseline).mean(), *expected])


def test_the_interval_covers_a_difference_that_is_known_in_closed_form(simulate):
    schemes = [
        {"label": "Perfect", "beamformer": "zf"},
        {"label": "Noisy", "beamformer": "zf", "csit_error": 1},
    ]
    rows = simulate(
        (1, 2, 0), 0, draws=40, schemes=schemes, sweep={"seed": list(range(300))}
    ).differences
    # With error variance 1, |hᴴĥ|²/‖ĥ‖² has the density (1 + x)e^−x / 2, and ‖h‖² has xe^−x.
    one_antenna, two_antennas = np.e * special.exp1(1) / np.log(2), 1 / np.log(2)
    truth = (one_antenna - two_antennas) / 2
    misses = (~((rows.rate_difference_low <= truth) & (truth <= rows.rate_difference_high))).sum()
    assert stats.binom.ppf(1e-3, 300, 0.05) <= misses <= stats.binom.isf(1e-3, 300, 0.05)


def test_schemes_that_stop_at_different_draws_are_compared_on_those_that_they_share(simulate):
    results = simulate(draws=999, schemes=[{}, {"beamformer": "zf"}], stop={"rate_width": 0.1})
    fewest, row = results.summary.draws.min(), results.differences.iloc[0]
    assert row.draws == fewest < results.summary.draws.max()
    means = results.draws[results.draws.draw < fewest].groupby("scheme").symmetric_rate.mean()
    assert row.rate_difference == pytest.approx(means["sparse-zf"] - means["sparse-optimized"])


def test_one_draw_leaves_the_throughput_difference_as_uncertain_as_the_two_throughputs(simulate):
    results = simulate(snr_db=25, schemes=TWO, link={})
    summary, row = results.summary, results.differences.iloc[0]
    widths = np.maximum(
        summary.throughput_high - summary.throughput, summary.throughput - summary.throughput_low
    )
    assert widths.min() > 0
    assert row.throughput_difference_high - row.throughput_difference == pytest.approx(
        np.hypot(*widths)
    )
    assert simulate().differences.empty


def test_a_sample_of_one_draw_s_intervals_leaves_the_rate_difference_as_uncertain(simulate):
    results = simulate((8, 3, 1), schemes=TWO, network={"sample_intervals": 10})
    summary, row = results.summary, results.differences.iloc[0]
    widths = summary.symmetric_rate_high - summary.symmetric_rate
    assert widths.min() > 0
    assert row.rate_difference_high - row.rate_difference == pytest.approx(np.hypot(*widths))


def test_every_scheme_is_compared_with_the_first(simulate):
    results = simulate(draws=3, schemes=[*TWO, {"delivery": "no-cc"}])
    rates = results.summary.symmetric_rate
    assert results.differences.baseline.tolist() == ["Index", "Index"]
    np.testing.assert_allclose(results.differences.rate_difference, rates[1:] - rates[0])
