import numpy as np
import pytest

import phy
from scheduler import sparse_matrix


def one_at_a_time(channel, power, groups):
    return np.sqrt(power) * np.eye(len(groups))[:, None, :]


def test_a_registered_scheme_gets_its_closed_form_rate_and_a_link_in_other_processes(simulate):
    phy.register_scheme(
        "Time division", lambda *arguments: one_at_a_time(*arguments), receiver="zf"
    )
    keys = {"channel": {"model": "awgn"}, "link": {}, "options": {"workers": 2}}
    summary = simulate(
        (3, 1, 1), snr_db=30, schemes=[{"delivery": "time-division"}], **keys
    ).summary
    assert summary.symmetric_rate[0] == pytest.approx(np.log2(1001))
    assert summary.files_intact[0] == 1


def test_a_registered_strategy_that_returns_the_sparse_matrix_equals_it(simulate):
    phy.register_coefficients("mine", lambda groups, rng: sparse_matrix(5, 2))
    mine, sparse = simulate(draws=3, schemes=[{"coefficients": "mine"}, {}]).summary.symmetric_rate
    assert mine == sparse


def test_a_changed_function_is_not_mixed_with_its_old_results(simulate, tmp_path):
    def run(scale):
        phy.register_scheme("mine", lambda *arguments: scale * one_at_a_time(*arguments))
        return simulate((3, 1, 1), schemes=[{"delivery": "mine"}], out=tmp_path)

    assert run(1).summary.equals(run(1).summary)
    with pytest.raises(phy.InputError, match="the function registered for it changed"):
        run(0.5)


@pytest.mark.parametrize(
    ("key", "function", "words"),
    [
        ("delivery", lambda *arguments: 2 * one_at_a_time(*arguments), "the budget is"),
        ("delivery", lambda *arguments: np.nan * one_at_a_time(*arguments), "power of nan"),
        ("delivery", lambda *_: np.ones((2, 2)), r"shape \(2, 2\)"),
        ("coefficients", lambda *_: np.zeros((1, 1)), "singular for user 1"),
        ("coefficients", lambda *_: np.ones(4), r"of shape \(1, 1\)"),
    ],
)
def test_a_faulty_function_is_refused_before_the_folder_exists(
    simulate, tmp_path, key, function, words
):
    (phy.register_scheme if key == "delivery" else phy.register_coefficients)("mine", function)
    with pytest.raises(phy.InputError, match=words):
        simulate((3, 1, 1), schemes=[{key: "mine"}], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(phy.InputError, match="built in"):
        phy.register_scheme("No CC", one_at_a_time)
