"""What a figure needs to go into a paper: words, and the user's own labels, limits and type."""

import io
from itertools import pairwise

import pytest

import phy
from phy.report._words import WORDS, words
from phy.scenario import load_study
from phy.scenario._document import _TABLES

ZF = {"beamformer": "zf"}


@pytest.fixture(scope="module")
def results(simulate):
    schemes = [{"label": rf"$\alpha = {n}$", "multiplexing": n, **ZF} for n in (1, 2, 3)]
    return simulate(draws=4, schemes=schemes, sweep={"channel.csit_error": [0, 0.1]})


def test_every_key_that_can_be_swept_has_words_and_its_unit():
    units = {
        "db": "dB",
        "kmh": "km/h",
        "ms": "ms",
        "ns": "ns",
        "ghz": "GHz",
        "khz": "kHz",
        "m": "m",
    }
    units |= {"mhz": "MHz", "dbm": "dBm", "deg": "degrees", "bytes": "bytes", "bits": "bits"}
    for table in (
        "network",
        "channel",
        "cell",
        "library",
        "link",
        "pilots",
        "ofdm",
        "scheme",
        "stop",
    ):
        for key in _TABLES[table].model_fields.keys() - {
            "save",
            "label",
            "array_file",
            "matrix_file",
        }:
            own = words(f"{table}.{key}")
            assert own in WORDS.values() and own.unit == units.get(key.split("_")[-1], own.unit)


def test_labels_stay_text_unless_formulas_are_asked_for(results):
    for math in (False, True):
        figure = results.plot(math=math)
        assert figure.legends[0].get_texts()[0].get_parse_math() == math
    assert figure.axes[0].get_xlabel() == "Variance of the CSIT error"


def test_python_gets_a_figure_with_its_own_labels_limits_and_type(results):
    asked = {"x_label": "Error", "y_label": "Rate", "y_limits": (1, 4), "x_limits": [0, 0.2]}
    figure = results.plot("rate", font="STIXGeneral", font_size=10, **asked)
    (axes,), pdf = figure.axes, io.BytesIO()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Error", "Rate")
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 0.2), (1, 4))
    figure.savefig(pdf, format="pdf")
    assert b"STIXGeneral" in pdf.getvalue() and b"Type3" not in pdf.getvalue()
    assert b"DejaVu" not in pdf.getvalue() and axes.get_yticklabels()[0].get_fontsize() == 10
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 <= box.x0 < box.x1 <= width and 0 <= box.y0 < box.y1 <= height


def test_the_error_bars_of_many_curves_are_lines_that_stand_apart(results):
    (axes,) = results.plot().axes
    starts = [
        each.get_transform().transform(each.get_segments()[0][0])[0] for each in axes.collections
    ]
    assert len(starts) == 3 and min(b - a for a, b in pairwise(starts)) > 1


def test_the_plot_table_changes_the_figure_and_no_result(simulate, csv_bytes, tmp_path):
    before = csv_bytes(simulate(schemes=[ZF], out=tmp_path).folder)
    results = simulate(
        schemes=[ZF], out=tmp_path, plot={"x_label": "P", "rate": {"y_limits": [0, 9]}}
    )
    assert csv_bytes(tmp_path) == before and results.plot().axes[0].get_ylim() == (0, 9)
    assert (
        results.plot().axes[0].get_xlabel()
        == "P"
        != results.plot("distributions").axes[1].get_xlabel()
    )


@pytest.mark.parametrize(
    ("plot", "start"),
    [
        ({"font": "STIXGenral"}, "plot.font: .*'STIXGeneral'"),
        ({"math": True, "rate": {"y_label": r"$\fraq{1}$"}}, "plot.math: "),
        ({"rate": {"y_limits": [3, 1]}}, "plot.rate.y_limits: .*lowest, highest"),
        ({"ber": {"y_limits": [0, 1]}}, "plot.ber.y_limits: .*above 0"),
        ({"rate": {"ylabel": "R"}}, "plot.rate.ylabel: .*'y_label'"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_any_work(tables, plot, start):
    with pytest.raises(phy.InputError, match=start):
        load_study(tables(plot=plot))


def test_an_unknown_plot_is_refused_with_those_that_exist(results):
    with pytest.raises(phy.InputError, match="Choose from rate, differences, distributions"):
        results.plot("ber")


def test_a_link_of_joint_decoding_says_that_its_decoder_is_mismatched(simulate):
    keys = {"schemes": [{"delivery": "sic", **ZF}], "library": {"file_bytes": 40}}
    for more, said in (({}, False), ({"link": {}}, True)):
        legend = simulate((3, 2, 1), **keys, **more).plot().legends[0].get_texts()[0].get_text()
        assert ("mismatched" in legend) == said


def test_a_note_on_several_schemes_and_places_is_said_once(tables):
    schemes = [{"label": "A"}, {"label": "B", "multiplexing": 3}]
    keys = {"network": {"sample_intervals": 5}, "sweep": {"network.users": [8, 9, 10]}}
    (note,) = load_study(tables(schemes=schemes, **keys)).warnings
    assert "scheme.1 (A) has an optimistic rate" in note and note.endswith("for scheme.2 (B).")
