"""What reaches local and Dask workers, and when they are started."""

import importlib
import json
import os
import sys
import types
import warnings

import pytest

import phy
from phy.campaign import _workers

HELPER = "WEIGHT = 1.0\n"
MODULE = """
import os, sqlite3, threading
from functools import partial
import numpy as np
from my_package import helper

LOCK, DATABASE, HOME = threading.Lock(), sqlite3.connect(":memory:"), os.getpid()

def plain(*arguments):
    return order(helper.WEIGHT, *arguments)

def order(weight, channel, *_):
    return np.argsort(weight * np.abs(channel).sum(axis=1))

def locking(*arguments):
    with LOCK:
        return plain(*arguments)

class Callable:
    def __call__(self, *arguments):
        return plain(*arguments)

def with_database(*arguments):
    return DATABASE and order(-1, *arguments)

def importing(*arguments):
    import my_package.helper
    return order(my_package.helper.WEIGHT, *arguments)

def dying(*arguments):
    return plain(*arguments) if os.getpid() == HOME else os._exit(1)

def checking_threads(*arguments):
    assert os.getpid() == HOME or os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
    return plain(*arguments)
"""
LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client(root):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=1, env={"PYTHONPATH": str(root)}, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def mine(client, tmp_path, monkeypatch):
    """A user's package, which the cluster cannot import."""
    (package := tmp_path / "my_package").mkdir()
    for name, source in {"__init__": "", "helper": HELPER, "designs": MODULE}.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("my_package.designs")
    yield module
    module.DATABASE.close()
    for name in ("", ".helper", ".designs"):
        del sys.modules[f"my_package{name}"]


@pytest.fixture
def rates(tables, tmp_path_factory):
    def rates(function, **options):
        phy.register_ordering("mine", function)
        scenario = tables((4, 3, 1), draws=3, schemes=[{"ordering": "mine", "beamformer": "zf"}])
        out = tmp_path_factory.mktemp("out")
        results = phy.run_scenario(scenario, out, plots=False, quiet=True, **options)
        return results.draws.symmetric_rate.tolist()

    return rates


@pytest.mark.parametrize("name", ["plain", "locking", "Callable()", "partial(plain)"])
def test_a_function_reaches_a_cluster_with_the_values_set_after_its_import(
    mine, rates, client, name
):
    function = eval(name, vars(mine))
    as_imported = rates(function, workers=1)
    mine.helper.WEIGHT = -1.0
    assert rates(function, client=client) == rates(function, workers=1) != as_imported


def test_the_versions_of_a_clusters_workers_are_recorded_and_named(client, simulate):
    def pretend(numpy):
        from phy.campaign import versions

        versions()["numpy"] = numpy

    own, options = phy.campaign.versions(), {"workers": None, "client": client}
    client.run(pretend, "1.0")
    try:
        results = simulate(schemes=[{"beamformer": "zf"}], options=options)
    finally:
        client.run(pretend, own["numpy"])
    run = json.loads((results.folder / "run.json").read_text())
    assert run["contributors"] == [own, own | {"numpy": "1.0"}]
    assert sum("A worker has other versions: numpy 1.0" in note for note in results.notes) == 1


def test_local_workers_get_changed_values_and_one_thread_of_accelerate(mine, rates, monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    mine.helper.WEIGHT = -1.0
    assert rates(mine.checking_threads, workers=2) == rates(mine.plain, workers=1)


def test_what_cannot_be_copied_is_imported_by_workers_and_the_run_says_so(mine, rates):
    with pytest.warns(UserWarning, match="sqlite3.Connection.*Workers import its module"):
        assert rates(mine.with_database, workers=2) == rates(mine.with_database, workers=1)


@pytest.mark.parametrize("name", ["with_database", "importing"])
def test_a_module_that_a_cluster_would_have_to_import_is_named(mine, rates, client, name):
    with warnings.catch_warnings(), pytest.raises(phy.InputError, match="import my_package"):
        warnings.simplefilter("ignore")
        rates(getattr(mine, name), client=client)


def test_an_adaptive_cluster_grows(client, simulate, monkeypatch):
    def until_it_grows(*_):
        if len(cluster.plan) > 1:
            raise KeyboardInterrupt

    cluster, options = client.cluster, {"workers": None, "client": client}
    keys = {"schemes": [{"beamformer": "zf"}], "options": options}
    simulate(draws=2, **keys)  # or compiling would look like a heavy load
    monkeypatch.setattr("phy.campaign._progress.Progress.finished_more", until_it_grows)
    adaptive = cluster.adapt(minimum=1, maximum=2, interval="100ms")
    try:
        with pytest.raises(KeyboardInterrupt):
            simulate(draws=3_000_000, **keys)
    finally:
        adaptive.stop()


def test_work_that_kills_its_workers_ends_in_a_message(mine, rates, client):
    client.cluster.scheduler.allowed_failures = 0
    with pytest.raises(OSError, match="workers keep dying"):
        rates(mine.dying, client=client)


@pytest.mark.parametrize(("draws", "pools"), [(2, 0), (200, 1)])
def test_a_tiny_study_starts_no_processes(simulate, monkeypatch, draws, pools):
    simulate((3, 2, 1), schemes=[{"beamformer": "zf"}])  # so that the kernels are loaded
    started, pool = [], _workers._pool
    monkeypatch.setattr(_workers.loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(_workers, "_pool", lambda *each: started.append(each) or pool(*each))
    simulate((3, 2, 1), draws=draws, schemes=[{"beamformer": "zf"}], options={"workers": None})
    assert len(started) == pools


def test_on_windows_a_worker_waits_on_its_parents_handle_and_then_ends(monkeypatch):
    """Against a stand-in for the system, since a parent's number says nothing there."""
    calls = []
    system = types.SimpleNamespace(
        SYNCHRONIZE="synchronize",
        INFINITE="for ever",
        OpenProcess=lambda right, _, process: (right, process),
        WaitForSingleObject=lambda *arguments: calls.append(arguments),
    )
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "_winapi", system)
        patch.setattr(sys, "platform", "win32")
        patch.setattr(os, "_exit", calls.append)
        _workers._leave_with(42)
    assert calls == [(("synchronize", 42), "for ever"), 1]
