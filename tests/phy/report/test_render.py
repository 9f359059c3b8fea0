import html
import os
import re
import shutil
import subprocess
import tomllib

import matplotlib
import numpy as np
import pandas as pd
import pytest

from phy import load_results
from phy._errors import InputError
from phy.report._render import render
from scheduler import sparse_matrix

PLOTS = ("rate", "ber", "sinr", "constellations")


@pytest.fixture(scope="module")
def folder(make_folder, awkward_labels):
    simplex = np.array([[1, 0.5j, -0.5], [0, 0.75**0.5, -1j * 0.75**0.5]])
    schemes = [*awkward_labels, {"label": "Simplex", "matrix": simplex}]
    folder = make_folder(
        [*schemes, {"label": "Large", "matrix": sparse_matrix(20, 2)}], code="none"
    )
    (folder / "draws.csv").unlink()  # plots never need it
    render(folder)
    return folder


def read_dat(path):
    return pd.read_csv(path, sep=" ", comment="#", dtype=str).map(float)


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_is_a_png_and_a_pdf_with_truetype_fonts(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    pdf = (folder / f"{name}.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


@pytest.mark.parametrize("name", PLOTS)
def test_each_table_is_rectangular_with_plain_names(folder, name):
    lines = (folder / f"{name}.dat").read_text(encoding="utf-8").splitlines()
    comments, (header, *rows) = lines[:11], lines[11:]
    assert comments[:2] == ["# 1: $5 or $\\frac<U+007B>6", "# 2: _first"]
    assert re.fullmatch(r"[A-Za-z0-9 ]+", header)
    assert np.loadtxt(rows).shape[1] == len(set(header.split()))


def test_the_tables_hold_the_exact_numbers_by_rising_snr(folder):
    rows = load_results(folder).summary.query("scheme == '_first'").sort_values("snr_db")
    rate, ber = read_dat(folder / "rate.dat"), read_dat(folder / "ber.dat")
    assert rate.snr2.tolist() == [0, 10, 20]
    assert rate.rate2.tolist() == rows.symmetric_rate.tolist()
    assert rate.throughputLow2.tolist() == rows.throughput_low.tolist()
    assert ber.predicted2.tolist() == rows.ber_predicted.tolist()
    assert np.array_equal(ber.bound2, [np.nan, np.nan, 3e-7], equal_nan=True)


def test_the_report_shows_each_distinct_matrix_once(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r"(\d+ × \d+), coherence ([\d.]+), (\d+) non-zeros", page) == [
        ("4 × 10", "1.0000", "12"),
        ("2 × 3", "0.5000", "5"),  # columns 2 and 3: |i/4 − 3i/4|
        ("19 × 190", "1.0000", "190"),
    ]


def test_the_report_holds_the_scenario_as_toml_and_refers_to_no_other_file(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    shown = html.unescape(re.search(r"<pre>(.*?)</pre>", page, re.DOTALL)[1])
    assert tomllib.loads(shown) == load_results(folder).scenario
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "<script" not in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_browser_shows_every_image_and_every_label_as_text(folder, awkward_labels, tmp_path):
    # The report allows no script, so a page around it does the looking.
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(
        """<iframe src="report.html" onload="const page = this.contentDocument;
        document.body.textContent = [page.scripts.length,
            [...page.images].filter(image => image.naturalWidth).length,
            ...[...page.querySelectorAll('h3')].map(heading => heading.textContent)].join('|')">
        </iframe>"""
    )
    command = [
        *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--allow-file-access-from-files"),
        *("--dump-dom", (tmp_path / "probe.html").as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]).split("|")
    assert seen[:11] == ["0", "5", *awkward_labels]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_pgfplots_reads_the_tables(folder, tmp_path):
    if subprocess.run(["kpsewhich", "pgfplotstable.sty"], capture_output=True).returncode:
        pytest.skip("pgfplots is not installed")
    shutil.copy(folder / "rate.dat", tmp_path)
    (tmp_path / "read.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplotstable}\begin{document}"
        r"\pgfplotstablegetelem{0}{rate1}\of{rate.dat}\typeout{rate=\pgfplotsretval;}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "read.tex"]
    assert b"rate=1.25;" in subprocess.check_output(command, cwd=tmp_path)


def test_replotting_gives_the_same_bytes_whatever_the_users_settings(make_folder):
    folder = make_folder()
    before = set(folder.iterdir())
    render(folder)
    first = {path.name: path.read_bytes() for path in set(folder.iterdir()) - before}
    assert set(first) == {"rate.png", "rate.pdf", "rate.dat", "report.html"}
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "pdf.fonttype": 3}):
        settings = matplotlib.rcParams.copy()
        render(folder)
        assert dict.__eq__(matplotlib.rcParams, settings)
    assert first == {name: (folder / name).read_bytes() for name in first}


def test_one_snr_with_zero_rates_and_no_streams_renders(make_folder):
    zeros = dict.fromkeys(["symmetric_rate", "symmetric_rate_low", "symmetric_rate_high"], 0.0)
    folder = make_folder(snrs=[40], code="nr-ldpc", **zeros)
    for path in (folder / "streams.csv", folder / "constellations.csv"):
        path.write_text(path.read_text().splitlines()[0])
    render(folder)
    assert read_dat(folder / "rate.dat").rate1.tolist() == [0]
    assert read_dat(folder / "sinr.dat").empty


def test_a_damaged_folder_keeps_its_earlier_plots(make_folder):
    folder = make_folder(code="none")
    (folder / "rate.png").write_bytes(b"earlier")
    (folder / "constellations.csv").write_text("scheme\n")
    with pytest.raises(InputError, match=r"constellations\.csv is damaged"):
        render(folder)
    assert (folder / "rate.png").read_bytes() == b"earlier"
