import csv
import os

import pytest

K5 = "scenarios/k5.toml"
SMALL = ("--set", "channel.draws=2", "--set", "channel.snr_db=[10, 30]", "--workers", 1)
HEAVY = ("numba", "scipy", "pandas", "matplotlib", "cvxpy", "galois", "commpy", "distributed")


def test_a_run_prints_its_table_and_writes_the_documented_files(command, root, tmp_path):
    run = command(root / K5, *SMALL, cwd=tmp_path)
    out = tmp_path / "results" / "k5"
    assert run.returncode == 0 and "Sparse, ZF" in run.stdout and "remaining" in run.stderr
    rate = "symmetric_rate symmetric_rate_low symmetric_rate_high"
    link = "bits bit_errors ber ber_low ber_high ber_predicted packets packet_errors throughput"
    for name, columns in {
        "summary": f"draws {rate} {link} files_intact",
        "draws": "draw symmetric_rate bits bit_errors throughput",
        "streams": "draw interval user group symbols sinr_db measured_sinr_db",
    }.items():
        header = next(csv.reader((out / f"{name}.csv").read_text("utf-8").splitlines()))
        assert {"scheme", "snr_db", *columns.split()} <= set(header)
    report = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert command("--replot", out).returncode == 0
    assert (out / "report.html").read_bytes() == report


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--help"], 0, "--cluster"),
        ([K5, "--set", "network.antenas=3"], 2, "'antennas'"),
        ([K5, "--set", "network.cache_files=5.5"], 2, "cache_files"),
        ([K5, "--set", "link.modulation=adaptive"], 2, "nr-ldpc"),
        ([K5, "--workers", "0"], 2, "--workers"),
        ([K5, "--plugin", "absent.py"], 2, "--plugin"),
        (
            [
                "scenarios/twenty-users.toml",
                "--set",
                "network.antennas=12",
                "--set",
                "scheme.delivery=sic",
            ],
            2,
            "is 10",
        ),
        (["absent.toml"], 2, "absent.toml"),
    ],
)
def test_answers_and_refusals_load_nothing_slow_and_touch_nothing(
    command, root, tmp_path, arguments, status, words
):
    timed = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    run = command(*arguments, "--out", tmp_path / "out", "--fresh", cwd=root, env=timed)
    assert run.returncode == status and words in run.stdout + run.stderr
    assert "Traceback" not in run.stderr
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert imported.isdisjoint(HEAVY)
    assert not (tmp_path / "out").exists()


def test_a_dry_run_gives_the_sizes_and_the_time_and_touches_nothing(command, root, tmp_path):
    arguments = ["scenarios/twenty-users.toml", "--dry-run", "--out", tmp_path / "out", "--fresh"]
    run = command(*arguments, cwd=root)
    assert run.returncode == 0 and "171,360" in run.stdout and "Time from the start" in run.stdout
    assert not (tmp_path / "out").exists()


def test_a_plugin_and_awkward_labels_reach_the_tables_as_text(command, tmp_path):
    folder = tmp_path / "étude 1"
    folder.mkdir()
    (folder / "mine.py").write_text(
        "import phy\nphy.register_coefficients('mine', lambda groups, rng: rng.normal(size=(2, 3)))"
    )
    (folder / "s.toml").write_text(
        "network = { users = 3, antennas = 2, caching_gain = 1 }\n"
        "channel = { snr_db = 0, draws = 2 }\n"
        "scheme = [{ label = '=1+1, \"é\" [b]$_', coefficients = 'mine' }]",
        encoding="utf-16",
    )
    run = command(
        "s.toml", "--plugin", "mine.py", "--no-plots", "--quiet", "--workers", 1, cwd=folder
    )
    assert (run.returncode, run.stderr) == (0, "") and '=1+1, "é" [b]$_' in run.stdout
    rows = list(csv.reader((folder / "results/s/summary.csv").read_text("utf-8").splitlines()))
    assert rows[1][0] == '\'=1+1, "é" [b]$_'
