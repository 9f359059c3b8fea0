"""Which changes to the values that a user's function reads are seen."""

import json
import os
import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import phy
from phy.schemes._values_read import UNTRACKED, values_read

PRELUDE = """
import abc, argparse, collections, dataclasses, enum, functools, logging, os, re, sqlite3, threading
from decimal import Decimal
from fractions import Fraction
import numpy as np, pandas as pd
from scipy import interpolate, sparse, stats

def saved(value):
    np.savez(path := __file__ + ".npz", weights=[value])
    return np.load(path)

def weight_of(settings):
    return settings.weight
"""
# Each defines VALUE, which is another one for $ = 1 than for $ = 2.
KINDS = {
    "series": "VALUE = pd.Series({10: 1.0, 30: $})",
    "index": "VALUE = pd.Series({$: 1.0})",
    "frame": "VALUE = pd.DataFrame({'a': [1.5, 2], 'b': ['x', 'y$']})",
    "sparse": "VALUE = sparse.csr_array([[0, $], [1, 0]])",
    "interp1d": "VALUE = interpolate.interp1d([0, 1], [0, $])",
    "spline": "VALUE = interpolate.CubicSpline([0, 1, 2], [0, $, 0])",
    "distribution": "VALUE = stats.norm($)",
    "fraction": "VALUE = Fraction($, 3)",
    "decimal": "VALUE = Decimal($)",
    "npz": "VALUE = saved($)",
    "objects": "VALUE = np.array([Fraction($), None])",
    "set": "VALUE = {Fraction($), 'a', 'b', 'c'}",
    "keys": "VALUE = {Fraction($): np.mean}",
    "deque": "VALUE = collections.deque([$])",
    "pattern": "VALUE = re.compile('$')",
    "function": "VALUE = [np.mean, np.median][$ - 1]",
    "ufunc": "VALUE = [np.sin, np.cos][$ - 1]",
    "builtin": "VALUE = [min, max][$ - 1]",
    "library": "VALUE = [np, pd][$ - 1]",
    "method": "VALUE = {'a': $}.get",
    "another kind": "VALUE = [{10: 1.0}, pd.Series({10: 2.0})][$ - 1]",
    "alias": "A, B = Fraction(1), Fraction(2)\nVALUE = A, B, [A, B][$ - 1]",
    "vectorised": "K = $\nVALUE = np.vectorize(lambda x: K * x)",
    "attribute": "def VALUE(): pass\nVALUE.weight = $",
    "passed on": "VALUE = argparse.Namespace(weight=$)",
    "enum": "class Mode(enum.Enum):\n a = 1\n b = 2\nVALUE = Mode($)",
    "slots": "@dataclasses.dataclass(slots=True)\nclass S:\n w: int\nVALUE = S($)",
    "inherited": "class A(abc.ABC):\n w = $\nclass B(A): pass\nVALUE = B()",
    "property": "K = $\nclass A:\n w = property(lambda self: K)\nVALUE = A()",
    "subclass": "class A(collections.deque): pass\nVALUE = A([$])",
    "harmless": "VALUE = threading.Lock(), logging.getLogger('a'), np.random.normal, $",
}


def written(path, definition, number=1):
    definition = definition.replace("$", str(number))
    path.write_text(f"{PRELUDE}\n{definition}\ndef mine():\n    return weight_of(VALUE)\n")
    return str(path)


def read(path, definition, number=1):
    return values_read(runpy.run_path(written(path, definition, number))["mine"])


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_is_known_by_its_content(tmp_path, kind):
    first, again, other = (read(tmp_path / "mine.py", KINDS[kind], n) for n in (1, 1, 2))
    assert first == again and UNTRACKED not in first.values()
    changed = [name for name in first if other.get(name, first[name]) != first[name]]
    assert changed and all(name.startswith("VALUE") for name in changed)


def test_another_process_finds_the_same_hashes(root, tmp_path):
    script = """
import json, runpy, sys
from phy.schemes._values_read import values_read
print(json.dumps([values_read(runpy.run_path(path)["mine"]) for path in sys.argv[1:]]))
"""
    paths = [written(tmp_path / f"{n}.py", text) for n, text in enumerate(KINDS.values())]
    line, seeded = [sys.executable, "-c", script, *paths], os.environ | {"PYTHONHASHSEED": "7"}
    there = json.loads(subprocess.check_output(line, cwd=root, env=seeded))
    assert there == [values_read(runpy.run_path(path)["mine"]) for path in paths]


def test_a_setting_that_no_function_reads_may_change(tmp_path):
    definition = "VALUE = argparse.Namespace(weight=1, draws=$)"
    assert read(tmp_path / "mine.py", definition, 1) == read(tmp_path / "mine.py", definition, 2)


@pytest.mark.parametrize(
    "value", ["iter(n for n in [1])", "os.environ", "np.frompyfunc(abs, 1, 1)", "{os.environ.get}"]
)
def test_what_cannot_be_copied_is_marked(tmp_path, value):
    assert read(tmp_path / "mine.py", f"VALUE = {value}")["VALUE"] == UNTRACKED


RELEASED = """
class Limits:
    above = 50
    def cap(self, power=2.0):
        return min(power, self.above)
VALUE = {"table": np.arange(3.0), "cap": Limits().cap, "more": argparse.Namespace(weight={1, 2})}
"""


def test_the_hashes_that_version_0_2_stored_still_hold(tmp_path):
    stored = {
        "itself": "35547a4818cc8093",
        "VALUE.table": "cae34a7d14c8b79e",
        "VALUE.cap.method": "b2cd78e6134a104e",
        "VALUE.cap.method.defaults": "eed5565a080a1cab",
        "VALUE.cap.method.keywords": "2dcd2b66853bd862",
        "VALUE.cap.self.class.above": "e8d94efa2e97de11",
        "weight_of": "f2135b488a3b244e",
        "weight_of.defaults": "2dcd2b66853bd862",
        "weight_of.keywords": "2dcd2b66853bd862",
        "defaults": "2dcd2b66853bd862",
        "keywords": "2dcd2b66853bd862",
    }
    assert read(tmp_path / "mine.py", RELEASED).items() >= stored.items()


@pytest.fixture
def run(tables, tmp_path):
    def run(function, draws):
        phy.register_ordering("mine", function)
        scenario = tables(draws=draws, schemes=[{"beamformer": "zf", "ordering": "mine"}])
        return phy.run_scenario(scenario, tmp_path, workers=1, plots=False, quiet=True)

    return run


def test_a_changed_table_is_refused_and_one_without_a_record_is_named(run, tmp_path):
    import pandas as pd

    weight = pd.Series({10: 1.0, 20: 1.0})

    def ordering(channel, power):
        return np.argsort(weight[round(10 * np.log10(power))] * np.arange(len(channel)))

    assert run(ordering, 2).notes == ()
    with closing(sqlite3.connect(tmp_path / "checkpoint.sqlite")) as database, database:
        values = json.loads(database.execute("SELECT values_read FROM curves").fetchone()[0])
        del values['weight in "mine"']  # as version 0.2 stored them
        database.execute("UPDATE curves SET values_read = ?", [json.dumps(values)])
    with pytest.warns(UserWarning, match='no record of weight in "mine"'):
        run(ordering, 3)
    weight[20] = -1.0
    with pytest.raises(phy.InputError, match='the value of weight in "mine" changed'):
        run(ordering, 4)


def test_a_run_names_what_it_cannot_track_and_resumes(run):
    calls = []

    def ordering(channel, power):
        calls.append(database)
        return range(len(channel))

    with closing(sqlite3.connect(":memory:")) as database:
        for draws in (2, 3):
            with pytest.warns(UserWarning, match='Cannot track calls in "mine", database in'):
                assert "Cannot track" in run(ordering, draws).notes[0]
