import numpy as np
import pandas as pd
import pytest
import scipy.io

from phy._errors import InputError
from phy.readers import read_slots

SLOTS = [[-1, 1, 2], [1, -1, 13], [2, 13, -1]]
CELLS = [["*", "1", "2"], ["1", "*", "13"], ["2", "13", "*"]]
TEXT = "*,1,2\n1,*,13\n2,13,*\n"


@pytest.fixture
def read(tmp_path):
    def read(content, star=None):
        path = tmp_path / "array.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_slots(path, None, star).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(",", "\t").replace("*", "∗").encode("utf-16"),
        TEXT.replace(",", "  ").replace("*", "★"),
        "Array for 3 users\n" + TEXT.replace(",", " "),
        TEXT.replace("*", "NaN"),
        TEXT.replace("*", "-1"),
        'sep=;\nMy array;;\n;;\n"*";1,0;2.0\r\n1;\'*;13\r\n2;13; * ;\r\n',
        ",user 1,user 2,user 3\npiece 1,*,1,2\npiece 2,1,*,13\npiece 3,2,13,*,checked",
        "piece,1,2,3\n1,*,1,2\n2,1,*,13\n3,2,13,*",
        "piece,u1,u2,u3\n1.0,*,1,2\n2.0,1,*,13\n3.0,2,13,*",
        "u1,u2,u3,piece\n*,1,2,10\n1,*,13,20\n2,13,*,30",
        ",1,2,3\nA,*,1,2\nB,1,*,13\nC,2,13,*",
        pd.DataFrame(CELLS).to_csv(),
        "1,2,3\n" + TEXT,
        "Array for 3 users\n1 2 3\n" + TEXT.replace(",", " "),
        'T,1,2,3\n"{1,2}",*,1,2\n"{1,3}",1,*,13\n"{2,3}",2,13,*',
        "T,1,2,3\n1,*,1,2\n2,1,*,13\n3,2,13,*",
        "{1},*,1,2\n{2},1,*,13\n{3},2,13,*",
        "K = 3, gain [dB]\n{1},*,1,2\n{2},1,*,13\n{3},2,13,*",
        "\\\\server\\R&D\n" + TEXT,
        "{1,2},*,1,2\n{1,3},1,*,13\n{2,3},2,13,*",
        "T 1 2 3\n(1, 2) * 1 2\n(1, 3) 1 * 13\n(2, 3) 2 13 *",
        "[1] * 1 2\n[2] 1 * 13\n[3] 2 13 *",
        "1: * 1 2 # first\n2: 1 * 13 # second\n3: 2 13 * # third",
    ],
)
def test_an_array_is_read_as_people_type_it(read, text):
    assert read(text) == SLOTS


def test_zero_is_a_slot_unless_it_is_named_as_the_star(read):
    assert read("0,1\n1,0") == [[0, 1], [1, 0]]
    for star in 0, 0.0, "0":
        assert read("0,1\n1,0", star) == [[-1, 1], [1, -1]]
    assert read(TEXT.replace("*", "X"), "x") == read(TEXT.replace("*", "-"), "-") == SLOTS


@pytest.mark.parametrize("labels", [("{}", "{1}", "{2}"), ("piece 1", "piece 2", "piece 3")])
def test_a_first_row_that_counts_is_kept_if_it_is_labelled_as_a_piece(read, labels):
    assert read("{},1,2\n{},*,3\n{},3,*".format(*labels)) == [[1, 2], [-1, 3], [3, -1]]


def test_a_first_column_that_counts_is_kept_if_it_is_a_users(read):
    assert read("user 1,user 2\n1,3\n2,4") == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("1,*,13", "1,,13"), r"row 2 \(line 2\), column 2 is empty"),
        (TEXT.replace("13,*", "13"), "row 3 .*column 3 is empty"),
        (TEXT.replace("*,1,2", ",2,1"), "row 1 .*column 1 is empty"),
        (TEXT.replace("*,1,2", "x,x,2"), "row 1 .*column 1 holds 'x'"),
        (TEXT.replace("*,13", "*,1.5"), "row 2 .*column 3 holds '1.5'"),
        (TEXT.replace("*,13", "*,NaN"), "row 2 .*column 3 holds 'NaN'"),
        (TEXT.replace("*,13", "*,-2"), "row 2 .*column 3 holds '-2'"),
        ("1,2,3\n*,4,5\n4,*,6\n5,6,*", "line 1 may number the users"),
        ("T,1,2,3\nA,*,4,5\nB,4,*,6\nC,5,6,*", "line 1 may number the users"),
        ("a: *,4,5\nb: 4,*,13\nc: 5,13,*", r"line 1, column 1: 'a: \*' may be an entry"),
        ("(*,1,2)\n(1,*,13)\n(2,13,*)", "line 1, column 1: .* may be an entry"),
        ("T,1,2,3,4\nA,*,1,2\nB,1,*,13\nC,2,13,*", "row 1 .*column 4 is empty"),
        ("u2,u1,u3\n" + TEXT, "out of order"),
        ("u1,u2,u3,u4\n" + TEXT, "row 1 .*column 4 is empty"),
        ("u1,piece,u2\n*,1,1\n1,2,*", "column 'piece' among the users"),
        ("a,b\n", "holds no array"),
    ],
)
def test_a_doubtful_cell_is_refused_with_its_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("mark", [np.nan, np.inf, -1])
def test_numeric_arrays_mark_a_star_with_a_number_that_is_no_slot(tmp_path, mark):
    array = np.where(np.array(SLOTS) < 0, mark, SLOTS)
    np.save(tmp_path / "a.npy", array)
    scipy.io.savemat(tmp_path / "a.mat", {"P": array})
    for name in "a.npy", "a.mat":
        np.testing.assert_array_equal(read_slots(tmp_path / name, None), SLOTS, strict=True)


@pytest.mark.parametrize(
    "name", ["octave-text.mat", "octave-v6.mat", "octave-v7.mat", "matio-v7.mat", "matio-v7.3.mat"]
)
def test_matlab_cells_letters_and_strings_are_read(samples, name):
    for variable in "cells", "strings" if "matio" in name else "spaced":
        assert read_slots(samples / name, variable).tolist() == SLOTS
    assert read_slots(samples / name, "letters").tolist() == [[-1, 1, 2], [1, -1, 3], [2, 3, -1]]


@pytest.mark.parametrize("kind", ["U", "S"])
def test_numpy_text_is_read(save, kind):
    assert read_slots(save("h.npy", np.array(CELLS, kind)), None).tolist() == SLOTS


def test_an_empty_element_of_a_cell_is_located(save):
    cells = np.array(CELLS, object)
    assert read_slots(save("v6.mat", cells), None).tolist() == SLOTS
    cells[2, 1] = np.zeros((0, 0))
    with pytest.raises(InputError, match="row 3, column 2 is empty"):
        read_slots(save("v6.mat", cells), None)
