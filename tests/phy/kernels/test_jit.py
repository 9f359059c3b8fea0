"""No state of the cache changes a result or stops a run. The kernels here are tiny, to be cheap."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from phy._locks import Lock
from phy.kernels import _cache, _compiler, _jit, _key, cache_is_cold, remembered

SOURCES = {
    "tiny_constants": "import numpy as np\nROWS = 4\nOFFSET = 100\nTABLE = np.zeros(2000)",
    "tiny_callee": """
from phy.kernels import kernel
from tiny_constants import ROWS

@kernel
def total(values):
    result = 0.0
    for n in range(min(ROWS, len(values))):
        result += values[n]
    return result
""",
    "tiny": """
import tiny_constants
from phy.kernels import kernel
from tiny_callee import total
from tiny_constants import TABLE

@kernel
def shifted(values):
    return total(values) + tiny_constants.OFFSET + TABLE[1000]

@kernel
def half(number=3):
    return number / 2

@kernel
def first(pair):
    return pair.a
""",
}
VALUES = np.arange(5.0)


@pytest.fixture
def compiled(monkeypatch):
    """The modules of the kernels that missed the cache."""
    modules = []
    monkeypatch.setattr(_jit, "listeners", [lambda name, begins: begins and modules.append(name)])
    return modules


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the tiny kernels afresh, as a new process would, on a cache that starts empty."""
    monkeypatch.setattr(_cache, "cache_root", lambda: tmp_path / "cachelink")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def forget():
        _key.source_key.cache_clear()
        for name in SOURCES:
            sys.modules.pop(name, None)

    def load(old="", new=""):
        forget()
        for name, source in SOURCES.items():
            path, text = tmp_path / f"{name}.py", source.replace(old, new)
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module("tiny")

    yield load
    forget()


def entries(folder):
    return sorted(folder.rglob("*.kernel"))


def test_threads_compile_a_kernel_once_and_keep_no_copy_of_its_callee(load, compiled, tmp_path):
    tiny = load()
    assert cache_is_cold()
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(tiny.shifted, [VALUES] * 4)) == [106] * 4
    (path,) = entries(tmp_path)
    written = path.stat().st_ino
    assert load().shifted(VALUES) == 106 and compiled == ["tiny"] and not cache_is_cold()
    assert path.stat().st_ino == written  # numba took the code, and made no new one
    assert tiny.total(VALUES) == 6


def test_a_callee_leaves_no_function_that_could_round_differently(load):
    caller = numba.njit(**_compiler.OPTIONS)(load().shifted.py_func)
    assert caller(VALUES) == 106
    (code,) = caller.inspect_llvm().values()
    defined = [line for line in code.splitlines() if line.startswith("define")]
    assert any("shifted" in line for line in defined)
    assert not any("total" in line for line in defined)


def test_each_signature_gets_its_own_code(load):
    tiny = load()
    assert [tiny.half(), tiny.half(number=0.5), tiny.half(2**63)] == [1.5, 0.25, 2.0**62]
    assert [tiny.total(VALUES), tiny.total(VALUES[::2])] == [6, 6]
    assert [load().first(namedtuple("Pair", order)(1, 2)) for order in ("a b", "b a")] == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("ROWS = 4", "ROWS = 5", 110),
        ("OFFSET = 100", "OFFSET = 200", 206),
        ("np.zeros(2000)", "np.eye(2000, 1, -1000).ravel()", 107),
        ("result +=", "result -=", 94),
    ],
)
def test_an_edit_to_anything_that_is_compiled_in_takes_effect(load, old, new, expected):
    assert load().shifted(VALUES) == 106
    assert load(old, new).shifted(VALUES) == expected


def test_code_is_kept_under_what_was_compiled_and_not_what_the_file_says_by_then(load, tmp_path):
    tiny = load()
    (tmp_path / "tiny_callee.py").write_text(SOURCES["tiny_callee"].replace("+=", "-="))
    assert tiny.shifted(VALUES) == 106
    assert load("+=", "-=").shifted(VALUES) == 94


def test_the_key_of_a_kernel_covers_the_vectors_and_the_decoders_constants(monkeypatch):
    from phy.kernels import _vectors
    from phy.link.nr import _lanes, _min_sum

    keys = [_key.code_key(_min_sum._propagate)]
    for module, name in ((_min_sum, "CORE_ROWS"), (_vectors, "WORDS"), (_lanes, "LANES")):
        monkeypatch.setattr(module, name, 3)
        keys.append(_key.code_key(_min_sum._propagate))
    assert len(set(keys)) == 4


def test_other_options_compile_anew(load, compiled, monkeypatch):
    load().half()
    monkeypatch.setitem(_compiler.OPTIONS, "fastmath", False)
    assert load().half() == 1.5 and len(compiled) == 2


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (_key, "_processor", lambda: ("another",)),
        (numba, "__version__", "0.1"),
        (sys, "version", "3.99"),
        (numba.config, "BOUNDSCHECK", 1),
    ],
)
def test_machines_that_share_a_folder_keep_their_entries_apart(monkeypatch, owner, name, value):
    own = _cache.entry("name")
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 99)  # as workers set it
    assert _cache.entry("name") == own
    monkeypatch.setattr(owner, name, value)
    assert _cache.entry("name") != own


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_damaged_entry_is_compiled_again_and_mended(load, compiled, tmp_path):
    load().half(0.5)
    (other,) = entries(tmp_path)
    load().half(3)
    (path,) = set(entries(tmp_path)) - {other}
    whole = path.read_bytes()
    for damaged in (b"", whole[:-100], flipped(whole), other.read_bytes()):
        path.write_bytes(damaged)
        compiled.clear()
        assert [load().half(3), load().half(3)] == [1.5, 1.5] and len(compiled) == 1


def test_a_full_cache_is_named_and_stops_nothing(load, tmp_path, monkeypatch):
    def full(path, content):
        if tmp_path in path.parents:
            write(path, content[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    write = Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.warns(UserWarning, match="cachelink: No space left"):
        assert load().half() == 1.5
    assert {path.suffix for path in tmp_path.glob("cachelink/*/*")} == {".lock"}


def test_kernels_run_where_nothing_at_all_can_be_written(load, tmp_path, monkeypatch):
    (tmp_path / "cachelink").touch()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "cachelink"))
    assert load().half() == 1.5 and cache_is_cold()


def test_a_write_that_is_cut_short_never_brings_the_code_of_another_signature(load, tmp_path):
    resource = pytest.importorskip("resource")
    assert load().half(3) == 1.5
    tiny, limits = load(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))  # numba's index, but not its code
    try:
        cut_short = tiny.half(0.5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(entries(tmp_path)) == 1
    assert [cut_short, load().half(0.5), load().half(3)] == [0.25, 0.25, 1.5]


def test_a_suspended_compiler_holds_up_only_what_is_not_cached_and_not_for_long(
    load, compiled, tmp_path, monkeypatch
):
    monkeypatch.setattr(_jit, "_PATIENCE_SECONDS", 0.1)
    load().half()
    (path,) = entries(tmp_path)
    lock = Lock(path.with_suffix(".lock"))
    assert lock.acquire()
    assert load().half() == 1.5 and len(compiled) == 1
    path.unlink()
    with pytest.warns(UserWarning, match=r"tiny\.half.*\.lock"):
        assert load().half() == 1.5
    lock.release()


SCALE = 1


def ramp(size):
    return SCALE * np.arange(size)


def test_a_remembered_table_survives_damage_and_follows_its_constants(load, tmp_path, monkeypatch):
    def table():
        return remembered.__wrapped__(ramp, 100, "numpy").tolist()

    assert table() == list(range(100))
    (path,) = tmp_path.rglob("*.table")
    written = path.stat().st_ino
    assert table() == list(range(100)) and path.stat().st_ino == written
    for damaged in (b"", flipped(path.read_bytes())):
        path.write_bytes(damaged)
        assert table() == list(range(100))
    monkeypatch.setitem(globals(), "SCALE", 2)
    assert table() == list(range(0, 200, 2))


def test_without_a_writable_cache_folder_all_of_numba_gets_one_temporary_folder(
    load, root, tmp_path
):
    script = """
import os, numba, tiny, phy.kernels._cache as cache
assert tiny.half() == 1.5 and not cache.cache_is_cold()
print(numba.config.CACHE_DIR, os.environ["NUMBA_CACHE_DIR"], cache.cache_root(), sep="\\n")
"""
    load()
    (scratch := tmp_path / "scratch").mkdir()
    places = {"NUMBA_CACHE_DIR": tmp_path / "tiny.py", "TMPDIR": scratch, "PYTHONPATH": tmp_path}
    environment = os.environ | {name: str(path) for name, path in places.items()}
    line = [sys.executable, "-c", script]
    printed = subprocess.check_output(line, cwd=root, env=environment, text=True)
    libraries, workers, kernels = printed.splitlines()
    assert libraries == workers and libraries.startswith(str(scratch))
    assert kernels.startswith(libraries) and not list(scratch.iterdir())


def test_two_workers_that_compile_give_the_bytes_of_a_warm_run_which_loads_little(
    command, csv_bytes, root, tmp_path
):
    def run(name, *more, **settings):
        line = root / "scenarios/k5.toml", "--set=channel.draws=2", "--set=channel.snr_db=[10, 20]"
        environment = os.environ | {"PYTHONPATH": str(root)} | settings
        ended = command(*line, "--out", tmp_path / name, *more, env=environment)
        assert ended.returncode == 0, ended.stderr
        return ended.stderr

    run("usual", "--workers=1", "--no-plots")
    lacking = shutil.ignore_patterns("*._zero_forcing._gains-*", ".*", "*.nr.*", "*.trained.*")
    own = _cache.entry("")
    shutil.copytree(own, tmp_path / "cachelink" / own.name, ignore=lacking)
    place = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert "Compiling the beamformers" in run("cold", "--workers=2", "--no-plots", **place)
    warm = run("warm", "--workers=1", PYTHONPROFILEIMPORTTIME="1", **place)
    assert csv_bytes(tmp_path / "cold") == csv_bytes(tmp_path / "warm")
    loaded = {line.rpartition("|")[2].strip() for line in warm.splitlines()}
    assert "Compiling" not in warm and {"numba", "matplotlib"} < loaded
    assert not {"commpy", "pandas", "matplotlib.pyplot"} & loaded


def test_no_module_reaches_into_numba(root):
    sources = {path.name: path.read_text(encoding="utf-8") for path in root.glob("phy/**/*.py")}
    assert [name for name, text in sources.items() if "numba.core" in text] == []


def test_a_borrowing_kernel_leaves_its_callers_arrays_alone_and_may_make_none():
    @_jit.borrowing_kernel
    def add(pair):
        for n in range(len(pair[0])):
            pair[0][n] += pair[1][n]

    @_jit.borrowing_kernel
    def wasteful(values):
        return np.ones(len(values)).sum()

    @numba.njit
    def doubled(values):
        copy = values.copy()
        add((copy, values))
        return copy

    values = np.arange(3.0)
    references = sys.getrefcount(values)
    assert doubled(values).tolist() == [0, 2, 4] and sys.getrefcount(values) == references
    with pytest.raises(Exception, match=r"NRT|array"):
        numba.njit(lambda values: wasteful(values))(values)


def test_a_borrowing_kernel_is_a_plain_one_where_numba_lacks_its_private_option(monkeypatch):
    njit = numba.njit

    def stricter(*arguments, **options):
        """Numba then sees an option that it does not know, and refuses it in its own way."""
        options = {name.replace("_nrt", "_gone"): each for name, each in options.items()}
        return njit(*arguments, **options)

    monkeypatch.setattr(numba, "njit", stricter)
    monkeypatch.setattr(_compiler, "_takes_nrt", _compiler._takes_nrt.__wrapped__)

    @_jit.borrowing_kernel
    def first(values):
        return values[0]

    assert njit(lambda values: first(values))(np.arange(3.0, 5)) == 3
