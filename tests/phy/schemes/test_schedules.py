"""A registered schedule gets coefficients that are as good as the built-in scheme's."""

from collections import Counter
from itertools import combinations
from math import comb

import numpy as np
import pytest

import phy
from scheduler import coloured_matrix, membership


def shuffled_paper(users, gain, alpha):
    """The paper's streams, with those of an interval and their members in random orders."""
    rng, sent, intervals = np.random.default_rng(1), Counter(), []
    subfiles, copies = list(combinations(range(users), gain)), comb(users - gain - 1, alpha - 1)
    for served in combinations(range(users), gain + alpha):
        intervals.append([])
        for group in rng.permutation(list(combinations(served, gain + 1))).tolist():
            owners = {k: tuple(u for u in group if u != k) for k in rng.permutation(group).tolist()}
            turn = sent[tuple(group)]
            sent[tuple(group)] += 1
            intervals[-1].append({k: subfiles.index(o) * copies + turn for k, o in owners.items()})
    return np.repeat([[k in each for k in range(users)] for each in subfiles], copies, 0), intervals


def with_a_stream_apart(users, gain, alpha):
    placement, ((first, *rest), *others) = shuffled_paper(users, gain, alpha)
    return placement, [[first], rest, *others]


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ((6, 5, 1), {}),
        ((5, 3, 2), {"beamformer": "zf"}),
        ((5, 4, 1), {"beamformer": "zf", "coefficients": "equal-distance", "receiver": "lmmse"}),
        ((4, 2, 1), {"coefficients": "random"}),
        ((3, 2, 1), {"coefficients": "adaptive"}),
    ],
    ids=str,
)
def test_the_papers_streams_in_any_order_have_the_built_in_rates(simulate, size, keys):
    phy.register_schedule("mine", shuffled_paper)
    draws = simulate(size, draws=2, schemes=[keys, keys | {"delivery": "mine"}]).draws
    built_in, mine = draws.symmetric_rate.to_numpy().reshape(2, -1)
    np.testing.assert_allclose(mine, built_in, rtol=1e-9)


@pytest.mark.parametrize("receiver", ["zf", "lmmse"])
def test_whole_and_broken_intervals_deliver_the_files(simulate, receiver):
    phy.register_schedule("mine", with_a_stream_apart)
    keys = {"link": {}, "library": {"file_bytes": 300}, "snr_db": 60}
    summary = simulate((6, 4, 1), schemes=[{"delivery": "mine", "receiver": receiver}], **keys)
    assert summary.summary.files_intact[0] == 1


@pytest.mark.parametrize("coefficients", ["equal-distance", "random"])
def test_coefficients_that_need_the_papers_streams_refuse_others(refusal, coefficients):
    phy.register_schedule("mine", with_a_stream_apart)
    message = refusal(f"scheme.delivery=mine; scheme.coefficients={coefficients}")
    assert "one stream for each group" in message


@pytest.mark.parametrize(("served", "size"), [(5, 2), (6, 2), (7, 2), (6, 3), (7, 3), (8, 4)])
def test_other_streams_get_a_matrix_whose_inverses_cost_under_1_db(served, size):
    member = membership(np.array(list(combinations(range(served), size))[1:]), served)
    matrix = coloured_matrix(member)
    np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), 1)
    for own in member:
        assert np.sum(np.abs(np.linalg.pinv(matrix[:, own])) ** 2, axis=1).max() < 10**0.1


def test_a_folder_with_the_old_coefficients_resumes_with_a_note(tables, tmp_path, monkeypatch):
    def run():
        scenario = tables(schemes=[{"beamformer": "zf"}, {"delivery": "mine", "beamformer": "zf"}])
        return phy.run_scenario(scenario, tmp_path, workers=1, plots=False, quiet=True).summary

    phy.register_schedule("mine", shuffled_paper)
    with monkeypatch.context() as earlier, pytest.warns(UserWarning, match="one draw"):
        earlier.setattr("phy.campaign._campaign.REVISION", 1)
        earlier.setattr("phy.schemes._custom.sparse_matrix", lambda *_: np.vander(range(10), 4).T)
        before = run().symmetric_rate
    with pytest.warns(UserWarning) as notes:
        after = run().symmetric_rate
    assert 'point of "mine-zf": registered schedules' in str(notes[0].message)
    assert before[1] < before[0] == after[0] == pytest.approx(after[1])
