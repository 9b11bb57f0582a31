"""`verify` and the watch compare new views with the physical estimate, and not with the pose that serves reaching."""

import json

import numpy as np
import pytest
import yaml
from known_poses import solve_from
from sharing import built_once
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.settings import Settings
from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io import saved
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.urdf import Urdf
from handeye_gan.online import watch
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import FRAMES


@built_once
def flawed_cell(seed):
    cell = WorkCell("eye-in-hand", seed, Flaws(geometry=1.5, sag=1, backlash_deg=0.03))
    streams = habits.without_corners(habits.moving(cell, 40))
    return cell, streams, Record.of(*solve_from(cell.rig, *streams, Settings(work_box=TABLE), FRAMES))


@built_once
def cell_with_a_wrong_lens():
    cell = WorkCell("eye-in-hand", 0, Flaws(lens=LENS_FLAW))
    return cell, Record.of(*solve_from(cell.rig, *habits.moving(cell, 30), frames=FRAMES))


def calibrated(folder, seed):
    cell, streams, record = flawed_cell(seed)
    saved.write(folder / "saved.yaml", [record])
    return cell, streams


def verified(folder, capsys, robot, camera, urdf=None):
    files = {"--joints": "joints.csv", "--camera": "camera.csv", "--urdf": "panda.urdf"}
    np.savetxt(folder / "joints.csv", robot.angles, delimiter=",")
    np.savetxt(folder / "camera.csv", camera.xyz_xyzw, delimiter=",")
    (folder / "panda.urdf").write_text(urdf or PANDA.urdf())
    main(["verify", str(folder / "saved.yaml"), "--json", *(f"{flag}={folder / name}" for flag, name in files.items())])
    return json.loads(capsys.readouterr().out)


def new_stops(cell):
    return habits.stopping(cell, cell.rig.joints(60 + 2.5 * np.arange(15)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("turn_deg", "fits"), [(0, True), (0.8, False)])
def test_on_a_flawed_arm_it_tells_an_untouched_camera_from_a_turned_one(tmp_path, capsys, seed, turn_deg, fits):
    cell, _ = calibrated(tmp_path, seed)
    cell.rig.X = cell.rig.X @ se3.from_rotvec_xyz([np.radians(turn_deg), 0, 0, 0, 0, 0])
    facts = verified(tmp_path, capsys, *new_stops(cell))
    assert facts["fits"] is fits and facts["difference_deg"] == pytest.approx(turn_deg, abs=0.15)


@pytest.mark.parametrize("is_correction", [False, True])
@pytest.mark.parametrize("axis", "xz")
def test_a_pose_that_was_edited_in_the_file_does_not_fit(tmp_path, capsys, is_correction, axis):
    cell, streams = calibrated(tmp_path, 0)
    content = yaml.safe_load((tmp_path / "saved.yaml").read_text())
    (content["corrected"] if is_correction else content)["translation"][axis] += 0.012
    (tmp_path / "saved.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    facts = verified(tmp_path, capsys, *new_stops(cell))
    assert facts["fits"] is False and facts["difference_mm"] == pytest.approx(12, abs=2)
    assert watch.read(*streams, saved.load(tmp_path / "saved.yaml")[0], Settings()).excess > watch.CLEAR_EXCESS


def test_an_edit_counts_once_however_often_the_file_is_saved(tmp_path):
    calibrated(tmp_path, 0)
    content, (before,) = yaml.safe_load((path := tmp_path / "saved.yaml").read_text()), saved.load(path)
    for answer in (content, content["corrected"]):
        answer["translation"]["x"] += 0.012
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    saved.write(path, saved.load(path))
    expectations = before.expected, saved.load(path)[0].expected
    for old, new in (expectations, [each.corrected.expected for each in expectations]):
        assert se3.distance_deg_mm(old.T_link_camera, new.T_link_camera) == pytest.approx((0, 12), abs=1e-4)


def test_an_earlier_releases_file_with_a_corrected_arm_and_lens_still_fits_its_cell(stored, tmp_path, capsys):
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=0.5, lens=2 * LENS_FLAW))  # as release 208e8e3 calibrated it
    (record,) = saved.load(stored.with_name("format1_lens.yaml"))
    saved.write(tmp_path / "saved.yaml", [record])
    robot, camera = habits.moving(cell, 30)
    windows = (camera[camera.stamps_s < end_s] for end_s in range(4, 30, 3))
    assert all(watch.read(robot, each, record, Settings()).excess < 1 for each in windows)
    facts = verified(tmp_path, capsys, *new_stops(cell))
    assert facts["fits"] is not False and facts["difference_mm"] < 5


def test_a_urdf_that_is_installed_is_not_corrected_twice(tmp_path, capsys):
    cell, _ = calibrated(tmp_path, 0)
    urdf, _ = exported("corrected-urdf", saved.load_any(tmp_path / "saved.yaml"), Urdf("panda", PANDA.urdf()))
    assert verified(tmp_path, capsys, *new_stops(cell), urdf)["fits"] is True


@pytest.mark.parametrize("is_installed", [False, True])
def test_nor_is_a_lens(tmp_path, capsys, is_installed):
    cell, record = cell_with_a_wrong_lens()
    saved.write(tmp_path / "saved.yaml", [record])
    cell.lens = INTRINSICS if is_installed else cell.lens  # either way, the detector then has the true one
    facts = verified(tmp_path, capsys, *new_stops(cell))
    assert facts["fits"] is True and facts["difference_mm"] < 1


def test_without_the_joints_the_saved_watch_compares_with_the_nominal_fit(tmp_path):
    _, (robot, camera) = calibrated(tmp_path, 0)
    (record,) = saved.load(tmp_path / "saved.yaml")
    assert se3.distance_deg_mm(record.expected.T_link_camera, record.T_parent_camera)[1] > 2
    poses = PoseStream(robot.xyz_xyzw, robot.stamps_s)
    windows = (camera[camera.stamps_s < end_s] for end_s in range(4, 40, 3))
    assert all(watch.read(poses, each, record, Settings()).excess < 1 for each in windows)
