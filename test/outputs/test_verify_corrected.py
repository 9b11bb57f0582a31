"""`verify` and the watch compare new views with the physical estimate, and not with the pose that serves reaching."""

import json

import numpy as np
import pytest

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io import saved
from handeye_gan.online import watch
from handeye_gan.online.record import Record
from handeye_gan.sim import habits
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.workcell import TABLE, Flaws, WorkCell


def calibrated(folder, seed):
    cell = WorkCell("eye-in-hand", seed, Flaws(geometry=1.5, sag=1, backlash_deg=0.03))
    streams = habits.without_corners(habits.moving(cell, 40))
    saved.write(folder / "saved.yaml", [Record.of(*solve(*streams, Settings(work_box=TABLE)))])
    return cell, streams


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("turn_deg", "fits"), [(0, True), (0.8, False)])
def test_on_a_flawed_arm_it_tells_an_untouched_camera_from_a_turned_one(tmp_path, capsys, seed, turn_deg, fits):
    cell, _ = calibrated(tmp_path, seed)
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([np.radians(turn_deg), 0, 0, 0, 0, 0])
    robot, camera = habits.stopping(cell, cell.rig.joints(60 + 2.5 * np.arange(15)))
    files = {"--joints": "joints.csv", "--camera": "camera.csv", "--urdf": "panda.urdf"}
    np.savetxt(tmp_path / "joints.csv", robot.angles, delimiter=",")
    np.savetxt(tmp_path / "camera.csv", camera.xyz_xyzw, delimiter=",")
    (tmp_path / "panda.urdf").write_text(PANDA.urdf())
    main(
        [
            "verify",
            str(tmp_path / "saved.yaml"),
            "--json",
            *(f"{flag}={tmp_path / name}" for flag, name in files.items()),
        ]
    )
    facts = json.loads(capsys.readouterr().out)
    assert facts["fits"] is fits and facts["difference_deg"] == pytest.approx(turn_deg, abs=0.15)


def test_without_the_joints_the_saved_watch_compares_with_the_nominal_fit(tmp_path):
    _, (robot, camera) = calibrated(tmp_path, 0)
    (record,) = saved.load(tmp_path / "saved.yaml")
    assert se3.distance_deg_mm(record.expected.T_link_camera, record.T_parent_camera)[1] > 2
    poses = PoseStream(robot.xyz_xyzw, robot.stamps_s)
    windows = (camera[camera.stamps_s < end_s] for end_s in range(4, 40, 3))
    assert all(watch.read(poses, each, record, Settings()).excess < 1 for each in windows)
