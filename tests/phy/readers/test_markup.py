"""Tables as LaTeX, Markdown, MATLAB and Python write them."""

import json

import numpy as np
import pytest

from phy._errors import InputError
from phy.readers import read_array, read_slots

SLOTS = [[-1, 1, 2], [1, -1, 13], [2, 13, -1]]
CELLS = [["*" if slot < 0 else slot for slot in row] for row in SLOTS]
BODY = "* & 1 & 2 \\\\\n1 & * & 13 \\\\\n2 & 13 & *\n"
TABLE = np.array([[1.5 + 2j, -0.25j, 4], [3, -1 - 0.5j, 1j]])
MATRIX = r"\begin{bmatrix} 1.5+2j & -0.25\mathrm{j} & 4 \\ 3 & -1 - j\,0.5 & j \end{bmatrix}"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (path := tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def channels(write):
    def channels(text, users=2, antennas=3, axes=None, **options):
        sizes = {"draws": None, "users": users, "antennas": antennas}
        return read_array(write(text), None, axes, sizes, **options)

    return channels


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "\\begin{pmatrix}\n" + BODY + "\\end{pmatrix}",
        "\\begin{equation}\n\\mathbf{P} = \\left[\\begin{array}{c|cc}" + BODY + "\\end{array}"
        "\\right]_{3\\times 3}.\\label{eq:1}\n\\end{equation}",
        r"""\begin{table}[t]\caption{An array for 3 users}
        \begin{tabular}{|l|*{3}{c|}} \toprule % 4 & 5 \\
        $\mathcal{T}$ & 1 & 2 & 3 \\ \hline
        $\{1\}$ & $\ast$ & \textbf{1} & \textcolor{red}{2} \\[2pt]
        $\{2\}$ & 1 & $\star$ & {\color{blue} 13} \\ \cline{1-2}
        $\{3\}$ & 2 & 13 & $*$ \\ \bottomrule
        \end{tabular}\end{table}""",
        "P = [-1 1 2;\n     1 -1 13; % the second piece\n     2 13 -1];",
        "K = 3;\nP = [NaN, 1, 2; 1, NaN, ...\n 13; 2, 13, NaN]",
        "P = {'*', 1, 2\n1, '*', 13\n2, 13, '*'};",
        str(CELLS).replace("], ", "],\n "),
        json.dumps(CELLS, indent=2),
        "\n".join(map(str, CELLS)),
        f"import numpy as np\nP = np.array({SLOTS}, dtype=int)".replace("-1", "np.nan"),
        str(np.array(CELLS)),
        "| u1 | u2 | u3 |\n|:--|:-:|--:|\n| \\* | 1 | 2 |\n| 1 | `*` | **13** |\n| 2 | 13 | * |",
        "## Array\n\n|T|1|2|3|\n|--|--|--|--|\n|1|*|1|2|\n|2|1|*|13|\n|3|2|13|*|",
        "| * | 1 | 2 |\n|---|---|---|\n| 1 | * | 13 |\n| 2 | 13 | * |",
    ],
)
def test_an_array_is_read_in_every_notation(write, text):
    assert read_slots(write(text), None).tolist() == SLOTS


def test_markdown_shows_that_a_row_of_numbers_is_the_header(write):
    assert read_slots(write("|1|2|\n|--|--|\n|*|3|\n|3|*|"), None).tolist() == [[-1, 3], [3, -1]]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, TABLE.tolist())),
        "\n".join(str(list(row)) for row in TABLE),
        str(TABLE.tolist()),
        str(TABLE),
        repr(TABLE),
        repr(list(TABLE)),
        np.array2string(TABLE, max_line_width=20),
        "H = [1.5 + 2i -0.25i 4; 3 -1-0.5i 1i];",
        "H = [\n1.5+2i, -0.25i, 4\n3, -1-0.5i, 1i\n];",
        "$H = " + MATRIX + "$,",
        "| | 0 | 1 | 2 |\n|--|:-|:-|:-|\n| 0 | 1.5+2j | -0.25j | 4 |\n| 1 | 3 | -1-0.5j | 1j |",
    ],
)
def test_channels_keep_their_outer_columns_in_every_notation(channels, text):
    np.testing.assert_array_equal(channels(text), [TABLE])
    kept = channels(text, 2, 1, ["users", "antennas"], select={"antennas": [1]})
    np.testing.assert_array_equal(kept, [TABLE[:, :1]])


def test_a_space_before_a_sign_starts_a_new_entry_in_matlab(channels):
    assert channels("[1 +2i; 3 -4i]", 2, 2).tolist() == [[[1, 2j], [3, -4j]]]


@pytest.mark.parametrize("draws", [1, 3])
def test_nested_lists_keep_their_shape(channels, draws):
    stored = TABLE * np.arange(1, draws + 1)[:, None, None]
    for text in str(stored.tolist()), repr(stored):
        np.testing.assert_array_equal(channels(text), stored)
        with pytest.raises(InputError, match=rf"shape \({draws}, 2, 3\)"):
            channels(text, users=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("H = [1 2 3; 4 5 6]';", 'line 1 has "\';" beside the table'),
        ("H = [1 2 3\n4 5 6] / sqrt(2);", "line 2 has '/ sqrt"),
        ("H = 2 * [1 2 3; 4 5 6];", "line 1 has '2 \\*'"),
        ("H = -np.array([[1, 2, 3],\n[4, 5, 6]])", "line 1 has '-'"),
        ("H = np.conj([[1, 2, 3], [4, 5, 6]])", "line 1 has 'np.conj"),
        ("A = [1 2 3; 4 5 6];\nB = [1 2 3; 4 5 6];", "line 2 has 'B ='"),
        ("[[x, 1, 2, 3],\n [x, 4, 5, 6]]", "line 1, column 1: 'x'"),
        ("[[1, 2, 3, 4],\n [4, 5, 6]]", "line 1 has 4 values"),
        ("[[1, 2, 3],\n [4, 5, 6]", "left open"),
        ("[[[1, 2, 3]], [[1, 2, 3], [1, 2, 3], [4, 5, 6]]]", "unequal numbers of rows"),
        ("[[1 ... 3]\n [4 ... 6]]", "line 1, column 2"),
        (r"H = \frac{1}{\sqrt{2}}" + MATRIX, "beside the table"),
        ("H = -" + MATRIX, "beside the table"),
        (MATRIX + "^H", "'\\^H' beside the table"),
        (MATRIX + "\n" + MATRIX, "line 2 .* beside the table"),
        (r"\frac{1}{2} & 1 & 2 & 3 \\ \frac{1}{4} & 4 & 5 & 6", "column 1: .* may be an entry"),
        ("\\begin{matrix}\n1 & 2 & 3 \\\\\n4 & x & 6 \\end{matrix}", "line 3, column 2"),
    ],
)
def test_what_would_change_the_numbers_is_refused_and_never_skipped(channels, text, words):
    with pytest.raises(InputError, match=words):
        channels(text)
