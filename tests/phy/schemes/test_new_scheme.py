"""A new scheme is one file and one registration."""

import runpy

import pandas as pd

from phy.schemes import SCHEMES


def test_a_copy_of_no_cc_under_another_name_gives_the_same_results(simulate, root, tmp_path):
    (tmp_path / "copy.py").write_bytes((root / "phy/schemes/_no_cc.py").read_bytes())
    SCHEMES["copy"] = runpy.run_path(str(tmp_path / "copy.py"))["SCHEME"]
    keys = {"snr_db": [20, 100], "draws": 3, "link": {"modulation": "qpsk"}}
    copy, original = (
        simulate((6, 4, 1), schemes=[{"delivery": name, "label": "A"}], **keys)
        for name in ("copy", "no-cc")
    )
    pd.testing.assert_frame_equal(copy.summary, original.summary)
    # Four users at a time get two bits each, and each needs five sixths of its file.
    assert round(copy.summary.throughput[1], 3) == 1.6


def test_nothing_outside_the_catalogue_names_a_scheme(root):
    names = [f'"{name}"' for name in SCHEMES if name not in ("linear", "successive", "shared")]
    for path in (root / "phy").rglob("*.py"):
        if path.parent.name != "schemes" and path.name != "_corrections.py":  # of stored results
            assert not [name for name in names if name in path.read_text("utf-8")], path
