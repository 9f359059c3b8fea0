import numpy as np
import pytest

from phy.report._render import figures
from phy.report._style import house_style, looks
from phy.results import read_run


@pytest.fixture(autouse=True)
def styled():
    with house_style():
        yield


def plot(name, folder):
    return next(figure for each, figure, _ in figures(folder, read_run(folder)) if each == name)


def drawn(axes, x, y):
    """The lines through exactly these points."""
    points = np.column_stack([x, y])
    return [
        line
        for line in axes.lines
        if line.get_xydata().shape == points.shape
        and np.allclose(line.get_xydata(), points, rtol=1e-3, atol=1e-12, equal_nan=True)
    ]


def test_schemes_share_a_colour_only_if_the_beamformer_is_all_that_differs():
    designs = [("linear", "optimized"), ("linear", "zf"), ("sic", "zf"), ("sic", "zf")]
    schemes = [
        {"label": label, "delivery": delivery, "beamformer": beamformer}
        for label, (delivery, beamformer) in zip("abcd", designs, strict=True)
    ]
    a, b, c, d = looks(list("abcd"), {"scheme": schemes}).values()
    assert a.colour == b.colour
    assert len({b.colour, c.colour, d.colour}) == 3
    assert a.dashes != b.dashes == c.dashes
    assert len({look.marker for look in (a, b, c, d)}) == 4


@pytest.mark.parametrize("csit_error", [0, 0.1])
def test_rate_throughput_and_a_different_expected_rate_share_the_axes(make_folder, csit_error):
    schemes = [{"label": "A", "csit_error": csit_error}]
    folder = make_folder(schemes, snrs=[20, 0], code="none")
    (axes,) = plot("rate", folder).axes
    rates = 1.25 * np.log2([2, 101])
    assert len(drawn(axes, [0, 20], rates)) == len(drawn(axes, [0, 20], [0, 2.5])) == 1
    assert bool(drawn(axes, [0, 20], 1.2 * rates)) == bool(csit_error)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0.96 * rates[0], 1.04 * rates[1]))


def test_no_errors_are_drawn_as_a_bound_and_not_as_a_measurement(make_folder):
    folder = make_folder(snrs=[30, 0], code="none")
    (axes,) = plot("ber", folder).axes
    (measured,), (bound,) = drawn(axes, [0, 30], [0.15866, np.nan]), drawn(axes, [30], [3e-7])
    assert bound.get_marker() != measured.get_marker()
    assert drawn(axes, [0, 30], [0.15866, 0])
    assert 1e-9 < axes.get_ylim()[0] < 3e-7


def test_a_code_adds_the_packet_error_rate(make_folder):
    folder = make_folder(snrs=[0], code="nr-ldpc", packet_errors=90)
    _, packets = plot("ber", folder).axes
    assert drawn(packets, [0], [0.01])


def test_every_stream_is_plotted_or_counted_as_off_the_scale(make_folder):
    folder = make_folder(code="none", streams=7)
    lines = (folder / "streams.csv").read_text().splitlines()
    lines[1] = lines[1].rsplit(",", 2)[0] + ",-300,-300"
    (folder / "streams.csv").write_text("\n".join(lines))
    axes, below = plot("sinr", folder).axes
    differences = np.concatenate([line.get_ydata() for line in below.lines[:-1]])
    assert differences == pytest.approx([0.05] * 20, abs=0.005)
    assert axes.texts[0].get_text() == "Streams off the scale: 1"


def test_the_legend_holds_each_label_literally_and_clear_of_the_data(make_folder, awkward_labels):
    labels = [*awkward_labels[:4], "Tölli α", "W" * 70, *"abcdef"]
    folder = make_folder(labels)
    figure = plot("rate", folder)
    figure.draw_without_rendering()
    (legend,), (axes,) = figure.legends, figure.axes
    assert [text.get_text().replace("\n", "") for text in legend.get_texts()] == labels
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert 0 <= box.y0 < box.y1 <= axes.get_tightbbox().y0
    assert axes.bbox.height / figure.dpi > 2


def test_many_schemes_have_rate_and_throughput_apart_on_one_scale(make_folder):
    rate, throughput = plot("rate", make_folder("ABCD", snrs=[30, 40], code="none")).axes
    assert len(rate.lines) == len(drawn(throughput, [30, 40], [2.5, 2.5])) == 4
    assert drawn(rate, [30, 40], 1.25 * np.log2([1001, 10001]))
    assert rate.get_ylim() == throughput.get_ylim()


@pytest.mark.parametrize("name", ["rate", "ber", "sinr"])
def test_nothing_is_cut_off_at_the_edge_of_a_figure(make_folder, name):
    figure = plot(name, make_folder("ABCD", snrs=[-30, -25], code="nr-ldpc"))
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 <= box.x0 < box.x1 <= width and 0 <= box.y0 < box.y1 <= height


def test_schemes_without_errors_all_show_in_both_panels(make_folder):
    folder = make_folder(["A", "B", "C"], snrs=[60, 70], code="nr-ldpc", ber_high=0.01)
    figure = plot("ber", folder)
    for axes, bound in zip(figure.axes, (0.01, 0.02), strict=True):
        arrows = drawn(axes, [60, 70], [bound, bound])
        places = [line.get_transform().transform((60, bound))[0] for line in arrows]
        assert len({line.get_color() for line in arrows}) == 3
        assert np.diff(places).min() * 72 / figure.dpi > 3.5  # points: the width of an arrow's head
        assert axes.get_ylim()[0] < bound


@pytest.mark.parametrize("high", [1e7, np.inf])
def test_a_bar_that_says_nothing_leaves_the_axes_and_does_not_scale_them(make_folder, high):
    (axes,) = plot("rate", make_folder(snrs=[0, 20], symmetric_rate_high=high)).axes
    top, rate = axes.get_ylim()[1], 1.25 * np.log2(101)
    assert rate < top < 2.5 * rate
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() > top
