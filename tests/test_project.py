"""The product as users meet it: its examples, its manual and its installed form."""

import ast
import doctest
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from math import log2
from pathlib import Path

import pytest

import phy
from phy.scenario import load_study
from phy.schemes import SCHEMES

ROOT = Path(__file__).parents[1]
SCENARIOS = sorted((ROOT / "scenarios").glob("*.toml"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = ["channel.draws=2", "channel.snr_db=20"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_every_example_is_valid_at_every_place_and_runs_at_a_small_size(path, tmp_path):
    assert not [note for note in load_study(path).warnings if "Left out" in note]
    tables = tomllib.loads(path.read_text("utf-8"))
    sweep = tables.get("sweep", {})
    overrides = [
        "channel.draws=1" if tables["network"]["users"] > 10 else SMALL[0],
        *([] if "cell" in tables else SMALL[1:]),
        *(f"sweep.{key}={values[1:2]!r}" for key, values in sweep.items() if "," in key),
        *(f"{key}={values[1]!r}" for key, values in sweep.items() if "," not in key),
    ]
    if tables["network"]["users"] > 10 and "caching_gain" in tables["network"]:
        overrides.append(f"network.users={tables['network']['caching_gain'] + 10}")
    if "file_bytes" in tables.get("library", {}):
        overrides.append("library.file_bytes=600")
    options = {"overrides": overrides, "workers": 1, "plots": False, "quiet": True}
    summary = phy.run_scenario(path, tmp_path, **options).summary
    assert (summary.symmetric_rate > 0).all()
    assert len(summary) == len(tables["scheme"])


def test_five_real_files_arrive_identical_from_copied_examples_at_most_of_the_rate(tmp_path):
    phy.copy_examples(tmp_path)
    options = {"workers": 1, "plots": False, "quiet": True}
    row = phy.run_scenario(tmp_path / "five-files.toml", tmp_path / "out", **options).summary.iloc[
        0
    ]
    for user, original in enumerate(sorted(ROOT.glob("scenarios/library/*")), 1):
        copy = tmp_path / "out" / "received" / f"user{user}" / original.name
        assert copy.read_bytes() == original.read_bytes()
    assert user == 5 and row.throughput > 0.75 * row.symmetric_rate


def test_copying_the_examples_never_overwrites_an_edit(tmp_path):
    (tmp_path / "k5.toml").write_text("mine")
    with pytest.raises(phy.InputError, match="exists and differs"):
        phy.copy_examples(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def code_in(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_the_tutorials_scenario_leads_to_its_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text("\n".join(code_in("tutorial.md", "toml")), encoding="utf-8")
    phy.run_scenario("mine.toml", overrides=SMALL, workers=1, plots=False, quiet=True)
    exec(*code_in("tutorial.md", "python"), {})
    assert b"STIXGeneral" in Path("figure.pdf").read_bytes()


def test_the_worked_example_of_a_new_schedule_has_its_closed_form(simulate):
    exec(*code_in("architecture.md", "python"), module := {})
    SCHEMES["triangle"] = module["SCHEME"]
    results = simulate((6, 1, 1), 10, schemes=[{"delivery": "triangle"}], channel={"model": "awgn"})
    assert results.summary.symmetric_rate[0] == pytest.approx(log2(1 + 10 / 2) * 2 / (6 - 1))


def test_the_python_page_runs_and_its_assertions_hold(tmp_path):
    blocks = code_in("python.md", "python")
    (tmp_path / "tutorial.py").write_text("\n".join(blocks), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(
        [sys.executable, "tutorial.py"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert len(blocks) >= 4 and run.returncode == 0, run.stderr.decode()


def test_no_two_pages_write_to_one_results_folder():
    """The second would be refused, since the folder holds another scenario's results."""
    tutorial, python = (
        set(re.findall(r"results/(\w+)", (ROOT / "docs" / page).read_text("utf-8")))
        for page in ("tutorial.md", "python.md")
    )
    assert tutorial and python and not tutorial & python


def test_the_wheel_runs_k5_outside_the_checkout_and_writes_nothing_into_itself(command, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    before = set(site.rglob("*"))
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"},
    }
    assert len(command("--copy-examples", "examples", **options).stdout.split()) == len(SCENARIOS)
    run = command(
        "examples/k5.toml", *(f"--set={change}" for change in SMALL), "--no-plots", **options
    )
    assert run.returncode == 0, run.stderr
    assert set(site.rglob("*")) == before


@pytest.mark.parametrize("package", ["cc", "scheduler"])
def test_the_lower_packages_import_no_other_package_of_the_project(package):
    nodes = [
        node
        for path in (ROOT / package).glob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {
        alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
    }
    assert {module.split(".")[0] for module in modules} & {"cc", "scheduler", "phy"} == {package}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for package in map(__import__, ("phy", "cc", "scheduler")):
        for name in package.__all__:
            assert getattr(package, name).__doc__ and f"`{name}" in manual


def test_links_between_the_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def anchors(page):
    """GitHub's rule: lower case, no punctuation, hyphens for spaces, and a count for repeats."""
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)
    found = set()
    for heading in re.findall(r"^#+ (.+)", prose, re.M):
        slug = re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        names = [slug, *(f"{slug}-{n + 1}" for n in range(len(found)))]
        found.add(next(name for name in names if name not in found))
    return found


def test_links_to_sections_name_a_heading_of_their_page():
    links = [
        (page, target, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text("utf-8"))
    ]
    broken = [
        f"{page.name}: {target}#{anchor}"
        for page, target, anchor in links
        if anchor not in anchors(page.parent / (target or page.name))
    ]
    assert links and not broken


def test_the_noise_figures_of_the_equal_distance_matrix_are_those_in_the_manual():
    run = doctest.testfile(str(ROOT / "docs/methods.md"), module_relative=False, encoding="utf-8")
    assert run.attempted and not run.failed
