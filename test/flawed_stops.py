"""Stops of a cell with the usual flaws, in which tests make mistakes."""

from functools import cache

from runs import assert_rejected
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings

FLAWS = Flaws(geometry=1, sag=1, backlash_deg=0.03)


@cache
def stops(seed=0):
    cell = WorkCell(MOUNTINGS[seed % 2], seed, FLAWS)
    return *habits.stopping(cell, habits.stop_angles(cell, 14)), cell


def solved(robot, camera, seed=0, paired=True):
    return solve(robot, camera, Settings(MOUNTINGS[seed % 2], paired=paired, work_box=TABLE))[0]


def assert_named(result, made):
    for words in made.words:
        assert_rejected(result, made.code, words)
    assert "cannot tell" not in result.findings[0].message
