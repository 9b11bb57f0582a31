"""A camera on a moving head, and a target in the hand."""

import json

import numpy as np
import pytest
from cells import SENSORS, HeadRobot

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io.bags.writer import BagWriter
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.drivers import edge

ROBOT = HeadRobot()
FRAMES = "--mounting eye-to-hand --base-frame head --effector-frame panda_link8 --camera-frame optical"


def from_tables():
    return "--joints joints.csv --camera camera.csv --urdf robot.urdf"


def from_tf():
    times_s = np.arange(0, 40, 0.05)
    angles = ROBOT.angles(times_s)
    seen = SENSORS.noisy(ROBOT.T_camera_target(angles), np.random.default_rng(0))
    with BagWriter("bag") as bag:
        bag.tf(1, [edge("panda_link7", "panda_link8", 1, ROBOT.chain.tip)], static=True)
        for stamp_s, row, T in zip(1 + times_s, angles, seen, strict=True):
            links = [*ROBOT.edges(row), ("optical", "board", T)]
            bag.tf(stamp_s, [edge(parent, child, stamp_s, pose) for parent, child, pose in links])
    return "bag --target-frame board"


@pytest.mark.parametrize("source", [from_tables, from_tf])
def test_both_branches_are_corrected_and_exported(source, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ROBOT.write_tables(np.arange(60) * 2.3)
    assert main(f"calibrate {source()} {FRAMES} --json --output saved.yaml".split()) == 0
    result = json.loads(capsys.readouterr().out)
    steps = {joint["child"]: np.abs(joint["step"]).max() for joint in result["corrected"]["joints"]}
    assert result["parent_frame"] == "head" and min(steps["head"], steps["panda_link4"]) > 1e-4

    assert main(["export", "saved.yaml", "--format", "corrected-urdf", "--urdf", "robot.urdf"]) == 0
    urdf = Urdf("corrected", capsys.readouterr().out)
    published = se3.from_xyz_xyzw([*result["translation"].values(), *result["rotation"].values()])
    after_mm = ROBOT.scatter_mm(urdf.chain("head", "panda_link8"), urdf.tree.static_pose("head", "optical"))
    assert after_mm < 0.3 and ROBOT.scatter_mm(ROBOT.chain, published) > 2
