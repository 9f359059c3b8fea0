"""HiGHS keeps the threads of its first caller, so each case needs a process of its own."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys, highspy, numpy as np
from phy.slot_search import _time_sharing

def accepts(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(1, 2)
    return highs.run() == highspy.HighsStatus.kOk

asked, run = [], highspy.Highs.run
if sys.argv[1] == "after":
    accepts(3)
highspy.Highs.run = lambda highs: asked.append(highs.getOptionValue("threads")[1]) or run(highs)
_time_sharing._multipliers = None  # the simplex method must not fall back on it
one = np.ones(1)
rates = _time_sharing.Columns(np.arange(2), np.zeros(1, int), 4 * one, 0 * one, 0 * one)
print(_time_sharing.solve(rates, 2 * one).time, asked)
"""


@pytest.mark.parametrize(("turn", "threads"), [("first", [1]), ("after", [1, 0])])
def test_highs_gets_one_thread_unless_the_users_program_has_started_more(root, turn, threads):
    line = [sys.executable, "-c", PROGRAM, turn]
    assert subprocess.check_output(line, cwd=root, text=True).strip() == f"0.5 {threads}"
