"""Real processes, really killed. However a run is disturbed, its bytes are the same."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

SCENARIO = """
network = { users = 5, antennas = 4, caching_gain = 1 }
channel = { draws = 160, snr_db = [10, 40] }
library = { file_bytes = 100000, save = true }
link = { modulation = "16qam" }
scheme = [{ coefficients = "equal-distance" }, { delivery = "signal-level" }, { delivery = "sic" }]
"""
PARTS = 160 * 2 * 3


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    (path := tmp_path_factory.mktemp("crashes") / "study.toml").write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def expected(scenario, command, csv_bytes):
    out = scenario.parent / "undisturbed"
    assert command(scenario, "--out", out, "--workers", 1, "--no-plots").returncode == 0
    return csv_bytes(out)


def stored(folder):
    try:
        with closing(sqlite3.connect(f"file:{folder}/checkpoint.sqlite?mode=ro", uri=True)) as base:
            return base.execute("SELECT total(count) FROM draws").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_run_resumes_after_ctrl_c_sigkill_and_a_full_disk(
    scenario, expected, command, csv_bytes, tmp_path
):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    line = scenario, "--out", tmp_path, "--workers", 2, "--no-plots"
    # A shell's background jobs ignore Ctrl-C, and would pass that on.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = command(*line, wait=False, start_new_session=True, preexec_fn=listen)
    wait_for(lambda: stored(tmp_path) > 10)
    family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
    assert not [port for member in family for port in member.net_connections("inet")]
    os.killpg(run.pid, signal.SIGINT)
    errors = run.communicate()[1]
    assert run.returncode == 130 and "to resume" in errors and "Traceback" not in errors

    before, run = stored(tmp_path), command(*line, wait=False)
    wait_for(lambda: stored(tmp_path) > before)
    workers = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    run.communicate()
    wait_for(lambda: all(map(is_gone, workers)))

    limit = (tmp_path / "checkpoint.sqlite").stat().st_size
    full = command(*line, preexec_fn=small_disk)
    assert full.returncode == 1 and "to resume" in full.stderr and "Traceback" not in full.stderr

    assert 0 < stored(tmp_path) < PARTS
    assert command(*line).returncode == 0
    assert csv_bytes(tmp_path) == expected


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bytes(
    scenario, expected, command, csv_bytes, root, tmp_path
):
    from distributed import Client

    def dask(*arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        line += ["--dashboard-address", "127.0.0.1:0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(
            line, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(root)}, **quiet
        )

    port, out = free_port(), tmp_path / "out"
    address = f"tcp://127.0.0.1:{port}"
    cluster = [dask("scheduler", "--port", str(port))]
    cluster += [dask("worker", address, "--no-nanny", "--nthreads", n) for n in "12"]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        run = command(scenario, "--out", out, "--cluster", address, "--no-plots", wait=False)
        cluster.append(run)
        wait_for(lambda: stored(out) > 60 or run.poll() is not None)
        cluster[1].kill()
        assert stored(out) < PARTS
        errors = run.communicate(timeout=240)[1]
        assert run.returncode == 0, errors
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert csv_bytes(out) == expected


def test_an_unreachable_cluster_is_named_before_any_work(scenario, command, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    run = command(scenario, "--out", tmp_path / "out", "--cluster", address)
    assert run.returncode == 2 and address in run.stderr and "Traceback" not in run.stderr
    assert not (tmp_path / "out").exists()
