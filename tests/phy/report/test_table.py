import io
import sys

import pytest

from phy.report._table import summary_tables
from phy.report._terminal import print_summary


@pytest.fixture
def printed(capsys, monkeypatch):
    def lines(folder, width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.delenv("FORCE_COLOR", raising=False)
        print_summary(folder)
        return capsys.readouterr().out.splitlines()

    return lines


def test_a_link_is_one_block_with_one_line_of_headings_in_80_columns(make_folder, printed):
    lines = printed(make_folder("AB", snrs=[30, 0], code="none"))
    assert max(map(len, lines)) <= 80
    # 1.25 log2(1 + SNR), and Q(√SNR).
    assert [" ".join(line.split()) for line in lines[:5]] == [
        "SNR (dB) Rate ± Throughput BER Predicted",
        "A",
        "0 1.250 0.050 0.000 1.6e-01 1.6e-01",
        "30 12.459 0.498 2.500 0 errors <1e-99",
        "B",
    ]


@pytest.mark.parametrize("width", [10, 40, 80])
def test_a_narrow_terminal_loses_the_last_columns_and_shortens_no_number(
    make_folder, printed, width
):
    folder = make_folder(snrs=[-30, 50], code="nr-ldpc")
    wide, narrow = (printed(folder, each)[2].split() for each in (200, width))
    assert narrow[:2] == ["-30", "0.0018"] and narrow == wide[: len(narrow)]


def test_long_headings_give_way_to_the_ratio_and_what_does_not_fit_is_named(simulate, printed):
    sweep = {"pilots.block_uses": [100, 200], "pilots.length": [1, 2]}
    schemes = [{"beamformer": "zf"}, {"delivery": "no-cc"}]
    folder = simulate((2, 1, 1), draws=2, schemes=schemes, sweep=sweep).folder
    assert printed(folder)[0].split() == [*reversed(sweep), "Rate", "±", "Ratio"]
    assert " ".join(" ".join(printed(folder, 55)).split()).endswith("not fit here: Ratio.")


def test_the_report_has_the_columns_that_the_terminal_leaves_out(make_folder):
    folder = make_folder([{"label": "A", "csit_error": 0.1}], snrs=[50], code="none", unconverged=2)
    ((table,), _), cells = (
        summary_tables(folder),
        {"Expected rate": "24.914", "Files intact": "100%"},
    )
    cells |= {"Measured SINR": "50.05", "Analytical SINR": "50.00"}
    assert {heading: table.columns[heading][0] for heading in cells} == cells
    assert "draws: 2; 10,000,000 bits counted" in table.facts and "converge: 2" in table.warnings[0]


def test_labels_are_never_markup(make_folder, printed, awkward_labels):
    lines = printed(make_folder([*awkward_labels, "\x1b[2J"]))
    assert {label.replace("\n", " ") for label in awkward_labels} < set(lines)
    assert "<U+001B>[2J" in lines


def test_an_ascii_pipe_gets_other_characters_spelled_out(make_folder, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", pipe)
    print_summary(make_folder(["α = 3"]))
    assert b"<U+03B1> = 3" in pipe.buffer.getvalue()


def test_one_lost_file_of_a_coded_link_is_never_hidden(make_folder, printed):
    text = "\n".join(printed(make_folder(code="nr-ldpc", files_intact=0.99999)))
    assert "99.9%" in text
    assert "100%" not in text


@pytest.mark.parametrize(
    ("bound", "words"),
    [
        (3.689 / 2 / 2, "under 0.92, since the draws may have missed a deep fade. More draws"),
        (3.689e-7, "under 3.7e-07. Larger files would tighten that."),
    ],
)
def test_no_errors_come_with_what_was_counted_and_what_would_tighten_the_bound(
    make_folder, printed, bound, words
):
    text = "\n".join(printed(make_folder(snrs=[30], code="none", ber_high=bound), 400))
    assert "Draws: 2." in text
    assert "0 errors" in text and words in text


def test_few_errors_are_shown_as_a_count(make_folder, printed):
    lines = printed(make_folder(snrs=[14], code="none"))  # 10⁷ Q(10^0.7) is 2.7
    assert 'Few bit errors were counted: 3 for "A" at SNR 14 dB.' in lines


def test_sizes_stand_in_one_line_unless_they_are_zero(make_folder):
    sizes = {"multiplexing": 2.5, "pieces": 1200, "packet_bits": 48, "padding": 0, "overhead": 0.07}
    line = summary_tables(make_folder(code="none", **sizes))[0][0].facts
    assert line.startswith("α = 2.5; pieces a file: 1,200; packets of 48 bits; 7.0% overhead;")
