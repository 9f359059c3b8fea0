"""Real studies, from the run to the tables, the plots and the page."""

import html
import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from phy.report._render import figures, render
from phy.report._style import house_style
from phy.report._table import summary_tables
from phy.results import read_run

ZF = [{"label": "A", "beamformer": "zf"}, {"label": "B", "beamformer": "zf", "multiplexing": 3}]


def plots(results):
    """By name, each figure and its .dat file."""
    with house_style():
        return {name: rest for name, *rest in figures(results.folder, read_run(results.folder))}


def numbers(dat):
    return pd.read_csv(io.StringIO(dat), sep=" ", comment="#", dtype=str).map(float)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def against_antennas(simulate):
    """B needs three antennas, so the first place lacks it."""
    return simulate(draws=3, schemes=ZF, sweep={"network.antennas": [2, 4, 3]})


def test_with_one_snr_curves_go_against_the_swept_key(against_antennas):
    figure, dat = plots(against_antennas)["rate"]
    (axes,), table = figure.axes, numbers(dat)
    assert axes.get_xlabel() == "Transmit antennas, L"
    for number, (label, antennas) in enumerate({"A": [2, 3, 4], "B": [3, 4]}.items(), 1):
        summary = against_antennas.summary
        rows = summary[summary.scheme == label].set_index("network.antennas")
        points = [[each, rows.symmetric_rate[each]] for each in antennas]
        assert axes.lines[number - 1].get_xydata().tolist() == points
        assert table[[f"x{number}", f"rate{number}"]].dropna().to_numpy().tolist() == points


def test_the_paired_gain_is_in_the_plot_its_table_and_the_printed_table(against_antennas):
    draws = against_antennas.draws.query("`network.antennas` == 4")
    rates = draws.pivot(index="draw", columns="scheme", values="symmetric_rate")
    gains = rates.B - rates.A
    width = 4.303 * gains.std() / 3**0.5  # Student's t for two degrees of freedom
    figure, dat = plots(against_antennas)["differences"]
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0, gains.mean()])
    assert numbers(dat).rateHigh2[1] == pytest.approx(gains.mean() + width, rel=1e-3)
    table = summary_tables(against_antennas.folder)[0][-1]
    assert table.label == "B minus A"
    cells = [cells[1] for cells in table.columns.values()]
    assert cells[:3] == ["4", "20", f"{gains.mean():+.3f} ±{width:.3f}"]


def test_the_page_of_a_sweep_has_its_notes_its_matrices_and_valid_toml(against_antennas):
    render(against_antennas.folder)
    page = (against_antennas.folder / "report.html").read_text(encoding="utf-8")
    assert "<li>Left out at network.antennas = 2" in page
    assert "<h3>B at L = 4 · A at L = 3 · B at L = 3</h3>" in page
    scenario, about = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL))
    assert tomllib.loads(scenario)["sweep"] == {"network.antennas": [2, 4, 3]}
    assert tomllib.loads(about)["contributors"][0]["numpy"] == np.__version__


def test_several_snrs_give_a_panel_for_each_place_of_a_grid(simulate):
    sweep = {"network.users": [5, 6], "network.antennas": [2, 3, 4]}
    results = simulate(snr_db=[10, 0], schemes=ZF, sweep=sweep)
    figure, dat = plots(results)["rate"]
    titles = [f"K = {users}, L = {antennas}" for users in (5, 6) for antennas in (2, 3, 4)]
    assert [axes.get_title() for axes in figure.axes] == titles
    assert len({axes.get_position().x0 for axes in figure.axes}) == 3
    rates = results.summary.tail(2).sort_values("snr_db").symmetric_rate.tolist()
    assert "# 12: B at K = 6, L = 4" in dat
    assert numbers(dat).rate12.tolist() == figure.axes[-1].lines[1].get_ydata().tolist() == rates


def test_panels_past_twelve_are_left_to_the_table_with_a_word(simulate):
    results = simulate(snr_db=[0, 10], schemes=ZF[:1], sweep={"seed": list(range(15))})
    figure, dat = plots(results)["rate"]
    assert len(figure.axes) == 12 and "rate15" in dat
    assert figure.legends[0].get_title().get_text().startswith("3 more panels")


def test_errors_that_span_decades_get_a_logarithmic_axis_that_keeps_zero(simulate):
    results = simulate(schemes=ZF[:1], sweep={"channel.csit_error": [0, 0.001, 0.01, 0.1]})
    (axes,) = plots(results)["rate"][0].axes
    assert axes.get_xscale() == "symlog" and axes.get_xlim()[0] < 0


def test_text_values_stand_in_turn_and_only_uncoded_points_have_a_prediction(simulate):
    link = {"link": {"modulation": "qpsk"}, "library": {"file_bytes": 500}}
    results = simulate(snr_db=0, schemes=ZF[:1], sweep={"link.code": ["none", "nr-ldpc"]}, **link)
    figure, dat = plots(results)["ber"]
    assert [text.get_text() for text in figure.axes[1].get_xticklabels()] == ["none", "nr-ldpc"]
    assert "# x: link.code; 1 is none; 2 is nr-ldpc" in dat
    assert numbers(dat).predicted1.isna().tolist() == [False, True]
    columns = summary_tables(results.folder)[0][0].columns
    assert columns["Channel code"] == ["none", "nr-ldpc"]
    assert {"Predicted BER", "Packet errors"} < set(columns)


def test_a_sampled_rate_is_marked_as_optimistic_wherever_it_counts(simulate):
    results = simulate((6, 2, 1), schemes=[ZF[0], {"label": "C"}], network={"sample_intervals": 3})
    for name in ("rate", "differences"):
        assert legend(plots(results)[name][0])[-1] == "C (* sampled: optimistic)"
    tables = summary_tables(results.folder)[0]
    assert [list(each.columns.values())[1][0][0] == "*" for each in tables] == [False, True, True]
    assert "Optimistic" in tables[1].warnings[0]


def test_the_legend_gives_pieces_that_differ_tenfold(simulate):
    schemes = [ZF[0], {"label": "No-CC", "delivery": "no-cc", "beamformer": "zf"}]
    link = {"link": {"modulation": "qpsk"}, "library": {"file_bytes": 500}}
    figure, _ = plots(simulate((7, 2, 1), schemes=schemes, **link))["rate"]
    # C(7, 1) C(5, 1), and the two slots in which No-CC serves each user.
    assert legend(figure)[:2] == ["A (35 pieces a file)", "No-CC (2 pieces a file)"]
