import io
import json
import re
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from phy._errors import InputError
from phy.readers._arrays import read_array

TABLE = [[1.5 + 2j, -0.25j], [3, -1 - 1e-3j], [0, 1j]]
ROWS = "1.5+2i,-0.25i\n3,-1-1e-3i\n0,1i\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "h.csv"

    def read(content, users=3, antennas=2, axes=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_array(path, None, axes, {"draws": None, "users": users, "antennas": antennas})

    return read


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    table=arrays(
        complex,
        st.tuples(st.integers(1, 3), st.integers(2, 3)),
        elements=st.complex_numbers(max_magnitude=1e9),
        fill=st.nothing(),
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    form=st.sampled_from(["{}{}{}i", "({}{}{}j)", '"{}{}{}j"', " {} {} {}i "]),
    top=st.sampled_from([[], ["Channels of 2024"], ["# note", ""], ["Lab", "HEADER"]]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_every_dialect_gives_the_numbers_exactly(read, table, marks, form, top, end, encoding):
    separator, point = marks

    def cell(value):
        text = form.format(value.real, "-" if value.imag < 0 else "+", abs(value.imag))
        return text.replace(".", point)

    header = separator.join(f"h{column}" for column in range(table.shape[1]))
    lines = [line.replace("HEADER", header) for line in top]
    lines += [separator.join(map(cell, row)) for row in table.tolist()]
    np.testing.assert_array_equal(read(end.join(lines).encode(encoding), *table.shape)[0], table)


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nKanäle;;\n;;\n1,5+2i;-0,25i;\n3;-1-1E-3i;\n0;i;\n;;\n".encode("cp1252"),
        '"1,5+2i","-0,25i"\n3,"-1-0,001i"\n0,i',
        ",antenna 1,antenna 2\nuser 1,1.5+2i,−0.25i\nuser 2,3,-1+-1e-3i\nuser 3,0,1*I\n",
        '"","V1","V2"\n"1",1.5+2i,0-0.25i\n"2",3+0i,-1-0.001i\n"3",0+0i,0+1i\n',
        ",,\n,1.5+2i,-0.25i,checked\n,3,-1-1e-3i\n,0,1i,new\n",
        "   1.5000 + 2.0000i   0.0000 - 0.2500i\n   3   -1.0000 - 0.0010i\n   0   1i\n",
        "1.5 + 2.0im\t0.0 - 0.25im\n3.0 + 0.0im\t-1.0 - 0.001im\n0.0 + 0.0im\t0.0 + 1.0im\n",
        "(1.5,2) (0,-0.25)\n(3,0) (-1,-1e-3)\n(0,0) (0,1)\n",
        '(1.5,2),"(0, -0.25)"\n(3,0),(-1,-1e-3)\n( 0 , 0 ),(0,+1)\n',
        "1.5 +2.0j 0.0 -0.25j\n3.0 +0.0j -1.0 -0.001j\n0.0 +0.0j 0.0 +1.0j\n",
        "1.5 +2.0j, 0.0 -0.25j\n3.0 +0.0j, -1.0 -0.001j\n0.0 +0.0j, 0.0 +1.0j\n",
        pd.DataFrame(TABLE).to_csv(),
        pd.DataFrame(TABLE).to_csv(index=False),
        ",1,2\nA,1.5+j2,0-j0.25\nB,3,-1 - j*1e-3\nC,0,1i\n",
        "user,1,2\n1,1.5+2i,-0.25i\n2,3,-1-1e-3i\n3,0,1i\n",
        ROWS.replace("\n", " # checked\n"),
        "12:30:01.5,1.5+2i,-0.25i,(a)\n12:30:02.5,3,-1-1e-3i,3.5 GHz\n2024-01-02,0,1i,k=3\n",
    ],
    ids=[
        "excel",
        "quoted",
        "named",
        "r",
        "margins",
        "matlab",
        "julia",
        "c++",
        "pairs",
        "signed",
        "signed-commas",
        "index",
        "pandas",
        "numbered",
        "corner",
        "end-notes",
        "labels-with-digits",
    ],
)
def test_exports_of_common_programs_are_read(read, text):
    assert read(text).tolist() == [TABLE]


def test_numpys_own_text_is_read(read):
    np.savetxt(text := io.StringIO(), TABLE, header="two antennas")
    assert read(text.getvalue()).tolist() == [TABLE]


def test_an_imaginary_number_between_spaces_stays_a_cell_of_its_own(read):
    assert read("1 -1i\n2 -3i\n", 2, 2).tolist() == [[[1, -1j], [2, -3j]]]
    assert read("1 +1i\n2i 3\n", 2, 2).tolist() == [[[1, 1j], [2j, 3]]]
    assert read("1 +1i\n2 3\n", 2, 2).tolist() == [[[1, 1j], [2, 3]]]


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("# real\n1,2\n3,4\n5,6\n# imag\n7,8\n9,1\n2,3", ["parts", "users", "antennas"]),
        ("Real part\n1 2\n3 4\n5 6\nImag part\n7 8\n9 1\n2 3", ["parts", "users", "antennas"]),
        ("re,1,2\nim,7,8\nre,3,4\nim,9,1\nre,5,6\nim,2,3", ["users", "parts", "antennas"]),
        ("re1,im1,re2,im2\n1,7,2,8\n3,9,4,1\n5,2,6,3", ["users", "antennas", "parts"]),
        ("re1,re2,im1,im2\n1,2,7,8\n3,4,9,1\n5,6,2,3", ["users", "parts", "antennas"]),
    ],
)
def test_labelled_parts_are_read_only_in_the_order_that_the_labels_show(read, text, axes):
    assert read(text, axes=axes).tolist() == [
        [[1 + 7j, 2 + 8j], [3 + 9j, 4 + 1j], [5 + 2j, 6 + 3j]]
    ]
    wrong = [
        list(order) for order in permutations(axes) if order.index("parts") != axes.index("parts")
    ]
    for other in None, ["draws", "users", "antennas"], *wrong:
        with pytest.raises(InputError, match=re.escape(json.dumps(axes))):
            read(text, axes=other)


def test_a_missing_column_is_named_and_no_other_order_is_advised(read):
    with pytest.raises(InputError, match="seems to have 3 antennas") as caught:
        read("1i,2,3\n" * 20, 5, 4)  # as many numbers as three whole draws
    assert "axes" not in str(caught.value)


def test_a_first_row_that_counts_is_a_header_only_above_numbers_of_another_form(read):
    rows = [[0.5 + 1j, 2j, 1.5], [1j, 0.25, 1 - 1j]]
    text = "0.5+1i,2i,1.5\n1i,0.25,1-1i\n"
    for top in "1,2,3\n", "0,1,2\n":
        assert read(top + text, 2, 3).tolist() == [rows]
    assert read("1,2,3\n" + text.replace("1.5", "7"), 3, 3)[0, 0].tolist() == [1, 2, 3]


def test_one_column_may_have_a_header(read):
    assert read("antenna 1\n1 + 2i\n3\n", 2, 1).tolist() == [[[1 + 2j], [3]]]


def test_draws_are_stacked_unless_axes_says_otherwise(read):
    assert read(f"{ROWS}\n1,2\n3,4\n5,6").tolist() == [TABLE, [[1, 2], [3, 4], [5, 6]]]
    expected = [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
    layouts = {
        "1,2\n3,4\n5,6\n7,8": ["draws", "users", "antennas"],
        "1,3\n2,4\n5,7\n6,8": ["draws", "antennas", "users"],
        "1,2,5,6\n3,4,7,8": ["users", "draws", "antennas"],
        "1,2,3,4\n5,6,7,8": ["draws", "users", "antennas"],
    }
    for text, axes in layouts.items():
        assert read(text, 2, 2, axes).tolist() == expected
        with pytest.raises(InputError, match="et axes"):
            read(text, 2, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROWS.replace("3,", ","), "line 2, column 1"),
        (ROWS.replace("1.5+2i", "#DIV/0!"), "line 1, column 1"),
        ("NA,NA\n" + ROWS, "line 1, column 1"),
        (ROWS + "mean,2\n", "line 4, column 1"),
        (ROWS.replace("3,", "(3),"), "line 2, column 1"),
        (ROWS.replace("3,", "3,4,"), "line 2 has 3 values"),
        ("1\n" + ROWS, "line 1 has 1 values"),
        (ROWS.replace("3,", "NaN,"), "NaN at draw 0, user 2, antenna 1"),
        ("re,im\n1,2\n3,4\n5,6", "labelled as real and imaginary"),
        ("abs,phase\n1,2\n3,4\n5,6", "one cell"),
        ("user,gain\n1,2\n2,4\n3,6", "column 'user'"),
        ("h2,h1\n" + ROWS, "out of order"),
        ('"1,250",2\n3,4\n5,6', "thousands"),
        ("1.250,5;2\n3;4\n5;6", "thousands"),
        ("a,b\n", "no numbers"),
        (ROWS + "1,2", "does not fit"),
        ("1+2k,3k\n1k,2k", "'1\\+2k'"),
        ("h = 1+2i,2,3\nh = 2i,4,5\nh = 3i,6,7", "line 1, column 1: .* may be an entry"),
        ("1,2,3i}\n3,4,5i}\n5,6,7i}", "line 1, column 3: .* may be an entry"),
        ("1,2,1/2\n3,4,1/3\n5,6,1/4", "line 1, column 3: .* may be an entry"),
        ("H = 1 2i\n" + ROWS.replace(",", " "), "line 1"),
        (",b,c\n1i,2,3\n2i,4,5\n3i,6,7", "line 2 starts with '1i', in a column without a name"),
        ("(1,5);2\n3;4\n5;6", "complex or negative"),
    ],
)
def test_a_doubtful_table_is_refused_and_never_guessed_at(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.binary(max_size=30) | st.text('012.,;+-ij"( )\t\n#x', max_size=30).map(str.encode))
def test_any_content_gives_finite_numbers_or_a_refusal_that_says_why(read, content):
    try:
        channels = read(b"\n" + content, 1, 2)  # the line end hides any other format's signature
    except InputError as error:
        assert "damaged" not in str(error)  # the wording of an unforeseen exception
    else:
        assert channels.shape[1:] == (1, 2) and np.isfinite(channels).all()
