import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.results._labels import from_cell, to_cell


@given(st.text() | st.text("'=+-1 e"))
def test_every_label_survives_its_cell(label):
    assert from_cell(to_cell(label)) == label


@pytest.mark.parametrize(
    "label",
    [
        *("=1+1", "+A1", "-ZF", "@SUM(A1)", " =A1", "\tA", "＝A1", "TRUE", "007", "1e5", "1,5"),
        *("1/2", "5%", "$5", "(3)", "12:30", "3 PM", "2024-01-02", "MARCH1", "1-Sep"),
    ],
)
def test_formulas_numbers_and_dates_are_guarded(label):
    assert to_cell(label) == "'" + label


@pytest.mark.parametrize(
    "label", ["Sparse", "sparse-zf", "16-QAM", "K=5", "20 dB", "t1", "E", "α = 3", "May", "NA"]
)
def test_ordinary_labels_are_unchanged(label):
    assert to_cell(label) == label
