"""Against rates that were computed apart from this project."""

import numpy as np
import pandas as pd
import pytest

from phy.channel import ChannelEstimate
from phy.receiver import quality_of
from phy.scenario import load_scenario

SCHEMES = {
    "sparse-zf": {"beamformer": "zf"},
    "sparse-optimized": {},
    "sparse-projection-optimized": {"ordering": "successive-projection"},
    "sic-zf": {"delivery": "sic", "beamformer": "zf"},
    "sic-optimized": {"delivery": "sic"},
    "no-cc-zf": {"delivery": "no-cc", "beamformer": "zf"},
    "no-cc-optimized": {"delivery": "no-cc"},
    "signal-level-zf": {"delivery": "signal-level"},
    "signal-level-zf-equal-power": {"delivery": "signal-level", "beamformer": "zf-equal-power"},
}


@pytest.fixture(scope="module")
def reference(root):
    folder = root / "tests" / "reference"
    return np.load(folder / "k5_channels.npy"), pd.read_csv(folder / "k5_rates.csv")


@pytest.mark.parametrize("name", SCHEMES)
def test_every_reference_rate_is_reproduced(simulate, reference, name):
    channels, rates = reference
    ours = simulate(channels=channels, snr_db=list(range(0, 51, 10)), schemes=[SCHEMES[name]]).draws
    both = ours.merge(rates, on=["scheme", "snr_db", "draw"], suffixes=("", "_reference"))
    assert len(both) == 600
    if name.endswith("optimized"):
        means = both.groupby("snr_db").mean(numeric_only=True)
        np.testing.assert_allclose(means.symmetric_rate, means.symmetric_rate_reference, rtol=5e-3)
    else:
        np.testing.assert_allclose(both.symmetric_rate, both.symmetric_rate_reference, rtol=1e-5)


@pytest.mark.parametrize(
    ("scheme", "prototype"),
    [
        ({"ordering": "search"}, [0.73, 2.33, 4.93, 8.24]),
        ({"coefficients": "adaptive"}, [0.88, 2.60, 5.20, 8.50]),
    ],
)
def test_the_new_designs_reach_what_an_slsqp_prototype_did(simulate, reference, scheme, prototype):
    summary = simulate(channels=reference[0], snr_db=[0, 10, 20, 30], schemes=[scheme]).summary
    assert (summary.symmetric_rate >= prototype).all()


def test_two_layers_close_four_fifths_of_the_gap_to_sic_at_10_db(simulate, reference):
    channels, rates = reference
    means = rates[rates.snr_db == 10].groupby("scheme").symmetric_rate.mean()
    scheme = {"coefficients": "adaptive", "ordering": "index", "layers": 2}
    ours = simulate(channels=channels, snr_db=10, schemes=[scheme]).summary.symmetric_rate[0]
    assert ours >= 0.2 * means["sparse-optimized"] + 0.8 * means["sic-optimized"]


@pytest.mark.parametrize("size", [(5, 4, 1), (6, 3, 2), (3, 1, 1), (4, 4, 0)])
@pytest.mark.parametrize("coefficients", ["sparse", "equal-distance"])
@pytest.mark.parametrize("beamformer", ["zf", "zf-equal-power"])
def test_the_closed_form_of_zero_forcing_equals_the_general_analysis(
    tables, rayleigh, size, coefficients, beamformer
):
    scheme = {"coefficients": coefficients, "beamformer": beamformer}
    (plan,) = load_scenario(tables(size, schemes=[scheme])).series[0].curve.plans
    pattern = plan.schedule.pattern
    known = ChannelEstimate(rayleigh(20, pattern.served, 1, size[1]))
    general = quality_of(plan.design(pattern, plan.matrix, known, 50.0), known.mean)
    quick = plan.quality(pattern, plan.matrix, known).boosted(50.0)
    np.testing.assert_allclose(quick.sinr(), general.sinr(), rtol=1e-9)
