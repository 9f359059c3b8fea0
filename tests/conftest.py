import gc
import itertools
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import phy
from phy.schemes import PARTS, SCHEMES

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Half of a tiny run's time is spent waiting for the disk, so use one in memory if there is room.
if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 4e9:
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")


def pytest_collection_finish():
    """As on the command line: searching the libraries' objects for garbage takes long."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _forget_registrations():
    registries = [SCHEMES, *PARTS.values()]
    before = [dict(registry) for registry in registries]
    yield
    for registry, contents in zip(registries, before, strict=True):
        registry.clear()
        registry.update(contents)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def rayleigh():
    def rayleigh(*shape, seed=0):
        return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5

    return rayleigh


@pytest.fixture(scope="session")
def tables():
    """A scenario for (K, L, t). Keyword tables are merged into it."""

    def tables(size=(5, 4, 1), snr_db=20, draws=1, schemes=({},), **more):
        network = dict(zip(("users", "antennas", "caching_gain"), size, strict=True))
        base = {"network": network, "channel": {"snr_db": snr_db, "draws": draws}}
        merged = {name: base[name] | more.pop(name, {}) for name in base}
        return merged | more | {"scheme": list(schemes)}

    return tables


@pytest.fixture(scope="session")
def simulate(tables, tmp_path_factory):
    """Runs `tables(...)` in this process. `channels` go through a file, and notes are dropped."""
    base, numbers = tmp_path_factory.mktemp("runs"), itertools.count()

    def simulate(*size, out=None, channels=None, options=None, **keys):
        number = next(numbers)
        if channels is not None:
            np.save(path := base / f"{number}.npy", channels)
            keys = {"draws": len(channels), "channel": {}} | keys
            keys["channel"] = keys["channel"] | {"file": str(path)}
        options = {"workers": 1, "plots": False, "quiet": True} | (options or {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return phy.run_scenario(tables(*size, **keys), out or base / str(number), **options)

    return simulate


@pytest.fixture(scope="session")
def command():
    """Starts `python -m phy.run`, and by default waits for it."""

    def command(*arguments, wait=True, **options):
        line = [sys.executable, "-m", "phy.run", *map(str, arguments)]
        options = {"text": True, "env": os.environ | {"PYTHONPATH": str(ROOT)}} | options
        if wait:
            return subprocess.run(line, capture_output=True, timeout=280, **options)
        return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)

    return command


@pytest.fixture(scope="session")
def csv_bytes():
    return lambda folder: {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}
