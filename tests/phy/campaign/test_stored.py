"""Folders that earlier releases wrote. They must open whole for ever, so never remake one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import phy

FOLDERS = sorted((Path(__file__).parents[2] / "stored").iterdir())


@pytest.mark.filterwarnings("ignore:Resuming results of")
@pytest.mark.parametrize("stored", FOLDERS, ids=lambda path: path.name)
def test_a_stored_run_loads_replots_and_resumes_without_computing(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    phy.replot(folder)
    assert (folder / "report.html").exists()
    shutil.rmtree(folder / "received")
    old = phy.load_results(stored)
    new = phy.run_scenario(folder / "scenario.toml", folder, workers=1, plots=False, quiet=True)
    assert json.loads((folder / "run.json").read_text())["timings"]["parts_computed"] == 0
    for name in ("summary", "draws", "streams"):
        table = getattr(old, name)
        pd.testing.assert_frame_equal(getattr(new, name)[table.columns], table, rtol=1e-9)
    files = list(stored.glob("received/*/*"))
    assert len(files) == 3
    assert all(
        (folder / file.relative_to(stored)).read_bytes() == file.read_bytes() for file in files
    )
