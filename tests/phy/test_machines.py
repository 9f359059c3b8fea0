"""The machines that people have: old Pythons, slim containers, notebooks and cluster disks."""

import errno
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import phy
from phy import run
from phy._user_code import PACKAGES, code_digest

TINY = """
network = { users = 3, antennas = 2, caching_gain = 1 }
channel = { draws = 2, snr_db = [0, 10] }
scheme = [{ label = "Mine", beamformer = "zf" }]
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


@pytest.fixture
def tiny(tmp_path):
    (path := tmp_path / "tiny.toml").write_text(TINY)
    return path


@pytest.fixture
def main(monkeypatch, capsys):
    """Runs the command in this process, and gives its status and its standard error."""

    def main(*arguments):
        monkeypatch.setattr(sys, "argv", ["cachelink", *map(str, arguments)])
        return run._main(), capsys.readouterr().err

    return main


@posix
@pytest.mark.skipif(not shutil.which("make"), reason="make is not on PATH")
def test_make_passes_over_an_old_python_and_replaces_the_venv_that_it_left(root, tmp_path):
    def python(path, version):
        """Answers version checks as that version. Its `venv` copies it, and its `pip` is a note."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            f"""#!/bin/sh
            case "$1 $2" in
            "-c import pip") ;;
            -c*) exec "{sys.executable}" -c "import sys; sys.version_info = {version}; $2" ;;
            "-m venv") rm -rf .venv; mkdir -p .venv/bin; cp "$0" .venv/bin/python ;;
            *) echo "{version} ran $2" ;;
            esac"""
        )
        path.chmod(0o755)

    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(root / name, tmp_path)
    for name in ("bin/python3", ".venv/bin/python"):
        python(tmp_path / name, (3, 10, 13))
    python(tmp_path / "bin/python3.13", (3, 13, 0))
    environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    refused = subprocess.run(["make", "run", "PYTHON=python3"], **options)
    assert refused.returncode and "needs Python 3.11" in refused.stderr
    assert "ran" not in refused.stdout
    assert "(3, 13, 0) ran phy.run" in subprocess.run(["make", "run"], **options).stdout


def test_the_installed_command_is_the_modules_main(root, main, capsys):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["scripts"] == {"cachelink": f"{run.__name__}:{run._main.__name__}"}
    with pytest.raises(SystemExit):
        main("--help")
    assert capsys.readouterr().out.startswith("usage: cachelink ")


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_only_intel_macs_are_held_to_the_last_numba_built_for_them(root, machine, allowed):
    from packaging.requirements import Requirement

    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    limits = [
        each.specifier
        for each in map(Requirement, project["dependencies"])
        if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))
    ]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == allowed


@posix
def test_two_workers_end_cleanly_without_psutil_and_pgrep(tiny, command, root, tmp_path):
    (tmp_path / "psutil.py").write_text("raise ImportError")
    slim = os.environ | {"PYTHONPATH": f"{tmp_path}:{root}", "PATH": str(tmp_path)}
    ended = command(tiny, "--workers", 2, "--no-plots", "--quiet", cwd=tmp_path, env=slim)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_the_command_and_its_results_show_themselves_in_a_jupyter_kernel(tiny, root, tmp_path):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import start_new_kernel

    def cell(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=240)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"] for message in messages]

    environment = os.environ | {"PYTHONPATH": str(root), "IPYTHONDIR": str(tmp_path)}
    manager, client = start_new_kernel(240, cwd=tmp_path, env=environment)  # on 127.0.0.1
    try:
        cell("import sys; sys.modules['ipywidgets'] = None")
        outputs = cell(f"%run -m phy.run {tiny.name} --no-plots")
        text = "".join(each.get("text", "") for each in outputs)
        assert "\rSimulating 100%" in text and "Mine" in text and "ipywidgets" not in text
        outputs = cell("import phy; phy.load_results('results/tiny')")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    (page,) = (each["data"]["text/html"] for each in outputs if "data" in each)
    assert "<h3>Mine</h3>" in page and page.count("data:image/png") == 2
    assert not list(tmp_path.rglob("*.png"))


def test_stray_files_leave_the_codes_digest_alone_and_an_edit_does_not(root, tmp_path, monkeypatch):
    expected = code_digest()
    for package in PACKAGES:
        shutil.copytree(root / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr("phy._user_code.__file__", str(tmp_path / "phy" / "_user_code.py"))
    (tmp_path / "phy/.ipynb_checkpoints").mkdir()
    for name in ("._run.py", ".ipynb_checkpoints/run-checkpoint.py"):
        (tmp_path / "phy" / name).write_bytes(b"\0\5\26\7")
    assert code_digest.__wrapped__() == expected
    (tmp_path / "phy/run.py").write_text("")
    assert code_digest.__wrapped__() != expected


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <fcntl.h>
int flock(int file, int operation) { errno = ENOSYS; return -1; }
#define WITHOUT_LOCKS(name) int name(int file, int command, ...) { \\
    va_list rest; va_start(rest, command); void *argument = va_arg(rest, void *); va_end(rest); \\
    if (command == F_GETLK || command == F_SETLK) { errno = ENOSYS; return -1; } \\
    return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, #name))(file, command, argument); }
WITHOUT_LOCKS(fcntl)
WITHOUT_LOCKS(fcntl64)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_without_file_locks_a_live_run_holds_its_folder_and_a_dead_one_does_not(
    tiny, command, root, tmp_path
):
    library, out = tmp_path / "no-locks.so", tmp_path / "out"
    build = ["cc", "-shared", "-fPIC", "-xc", "-", "-ldl", "-o", library]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True)
    cluster = os.environ | {"LD_PRELOAD": str(library), "PYTHONPATH": str(root)}
    script = "import sys, pathlib, phy.results as r\nwith r.locked(pathlib.Path(sys.argv[1])): "
    line = tiny, "--out", out, "--workers", 1, "--no-plots"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    holder = [sys.executable, "-c", script + "print(flush=True); input()", out]
    with subprocess.Popen(holder, env=cluster, **pipes) as holder:
        holder.stdout.readline()
        refused = command(*line, env=cluster)
        holder.kill()
    assert refused.returncode == 2 and f"process {holder.pid} on" in refused.stderr
    resumed = command(*line, env=cluster)
    assert resumed.returncode == 0, resumed.stderr
    assert not (out / ".lock.owner").exists()

    (out / ".lock.owner").write_text(f"another-node {holder.pid}")
    refused = command(*line, env=cluster)
    assert refused.returncode == 2 and str(out / ".lock.owner") in refused.stderr


def test_fresh_moves_everything_or_nothing_when_a_file_is_held_open(
    tiny, main, tmp_path, monkeypatch
):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in out.rglob("*")}

    def like_windows(path, target):
        if path.name == "run.json":
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return rename(path, target)

    out, rename = tmp_path / "out", Path.rename
    line = tiny, "--out", out, "--workers", 1, "--no-plots", "--fresh"
    assert main(*line)[0] == 0
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", like_windows)
        status, message = main(*line)
    assert status == 2 and str(out / "run.json") in message and "without --fresh" not in message
    assert contents() == before
    assert main(*line)[0] == 0 and phy.load_results(out / "previous/1").summary.size


@pytest.mark.parametrize(("step", "moved"), [("set_aside", False), ("opened", True)])
def test_an_interrupted_run_drops_fresh_from_its_advice_only_once_that_is_done(
    tiny, main, tmp_path, monkeypatch, step, moved
):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(f"phy.results.{step}", interrupt)
    status, message = main(tiny, "--out", tmp_path / "out", "--fresh")
    assert status == 130 and ("without --fresh" in message) == moved
