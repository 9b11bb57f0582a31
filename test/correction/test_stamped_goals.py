"""What the corrector makes of a goal's frame and stamp, without ROS."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from cells import JOINTS, HeadRobot
from corrections import GOAL, HOME, T_PARENT_CAMERA, TRUE_LENS, Truth
from numpy.testing import assert_allclose

from handeye_gan import load
from handeye_gan.calibration.findings import Finding
from handeye_gan.correction.corrector import Corrector
from handeye_gan.correction.history import JointHistory, NotYetKnown, TfHistory
from handeye_gan.correction.robot import CorrectedRobot
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.tf_tree import Edge, TfTree
from handeye_gan.io import saved
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, edge
from handeye_gan.sim.rig import FRAMES, T_COLOR_OPTICAL, T_LINK_COLOR, TOOL

NOW_S, THEN_S = 102.0, 100.505
SHIFT = se3.from_rotvec_xyz([0.1, 0.2, -0.1, 0.03, 0.02, 0.3])


def angles(stamp_s):
    return HOME + 0.1 * (stamp_s - THEN_S)


class Cell:
    """The arm has moved for two seconds, and TF holds the nominal arm with the published pose."""

    def __init__(self, truth, seen_by="unknown", names=JOINTS, angles=angles, has_infos=False):
        self.truth, self.joints, self.tf = truth, JointHistory(), TfHistory()
        robot = CorrectedRobot([truth.record], truth.record, truth.urdf)
        self.corrector = Corrector(robot, self.joints, self.tf, "corrected/", seen_by, has_infos)
        for stamp_s in np.linspace(100, NOW_S, 101):
            self.joints.add(names[::-1], angles(stamp_s)[::-1], stamp_s)
            self.joints.add(["finger"], [0.04], stamp_s + 0.001)
            for joint, angle in zip(truth.nominal.joints, angles(stamp_s), strict=True):
                self.tf.add(edge(joint.parent, joint.child, stamp_s, joint.T_parent_child(angle)), static=False)
        self.fix("panda_link7", "panda_link8", PANDA.chain.tip)
        self.fix(truth.record.calibration.parent_frame, "camera_link", truth.record.T_parent_child)
        self.fix("camera_link", "camera_color_frame", T_LINK_COLOR)
        self.fix("camera_color_frame", FRAMES.camera, T_COLOR_OPTICAL)

    def fix(self, parent, child, T):
        self.tf.add(edge(parent, child, 0, T), static=True)

    def command(self, frame, T_frame_goal, stamp_s=THEN_S, now_s=NOW_S):
        return self.corrector.command(edge(frame, "", stamp_s, T_frame_goal), now_s).T_base_effector

    def assert_arrives(self, frame, T_base_frame, stamp_s=THEN_S):
        command = self.command(frame, se3.inverse(T_base_frame) @ GOAL, stamp_s)
        self.truth.assert_arrives(command, angles(NOW_S), GOAL)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return Truth(tmp_path_factory.mktemp("truth"))


@pytest.fixture
def cell(truth):
    return Cell(truth)


def test_a_goal_in_any_frame_goes_through_the_corrected_chain_at_its_own_stamp(cell, truth):
    T_base_camera = truth.T_base_camera(HOME)
    T_base_link = T_base_camera @ se3.inverse(FRAMES.T_child_camera)
    cell.fix("camera_link", "camera_depth_optical_frame", SHIFT)
    cell.fix("panda_link8", "tool", SHIFT)
    cell.fix("world", "panda_link0", SHIFT)
    cell.fix("world", "table", SHIFT @ SHIFT)
    for stamp_s, x_m in ((THEN_S - 0.03, -0.03), (THEN_S + 0.01, 0.01)):
        for parent, child in ((FRAMES.camera, "tag"), (f"corrected/{FRAMES.camera}", "other_tag")):
            cell.tf.add(edge(parent, child, stamp_s, se3.retract(SHIFT, x_m * np.eye(6)[3])), static=False)
    frames = {
        "panda_link0": np.eye(4),
        "table": SHIFT,
        "tool": truth.true.forward_kinematics(HOME) @ SHIFT,
        "corrected/panda_link8": truth.true.forward_kinematics(HOME),
        "panda_link4": Urdf("true", truth.corrected_text)
        .chain("panda_link0", "panda_link4")
        .forward_kinematics(HOME[:4]),
        FRAMES.camera: T_base_camera,
        f"corrected/{FRAMES.camera}": T_base_camera,
        "camera_link": T_base_link,
        "camera_depth_optical_frame": T_base_link @ SHIFT,
        "tag": T_base_camera @ SHIFT,
        "other_tag": T_base_camera @ SHIFT,
    }
    for frame, T_base_frame in frames.items():
        cell.assert_arrives(frame, T_base_frame)


def test_a_stamp_of_zero_is_the_newest_unless_that_is_stale(cell, truth):
    cell.assert_arrives(FRAMES.camera, truth.T_base_camera(angles(NOW_S)), 0)
    cell.tf.add(edge(FRAMES.camera, "tag", NOW_S - 0.3, SHIFT), static=False)
    cell.assert_arrives("tag", truth.T_base_camera(angles(NOW_S - 0.3)) @ SHIFT, 0)
    with pytest.raises(InputError, match="'tag' is stale") as refusal:
        cell.command("tag", np.eye(4), 0, NOW_S + 0.3)
    assert not isinstance(refusal.value, NotYetKnown), "it would hold up the goals behind it"


def test_a_result_from_tables_takes_the_cameras_other_frames_along(tmp_path):
    truth = Truth(tmp_path, frames=replace(FRAMES, child=FRAMES.camera, T_child_camera=np.eye(4)))
    cell = Cell(truth)
    cell.fix("panda_link8", "camera_link", SHIFT)  # as drawn
    cell.assert_arrives("camera_link", truth.T_base_camera(HOME) @ se3.inverse(FRAMES.T_child_camera))


@pytest.mark.parametrize(
    ("calibrated", "other"), [("camera", "eye"), ("left_optical", "usb_cam"), ("left", "x_optical")]
)
def test_a_camera_that_the_calibration_does_not_name_gets_no_command(tmp_path, calibrated, other):
    cell = Cell(Truth(tmp_path, frames=Frames("panda_link0", "panda_link8", calibrated, child=calibrated)))
    cell.fix("panda_link8", other, np.eye(4))
    with pytest.raises(InputError, match=f"{other!r} may be another camera"):
        cell.command(other, np.eye(4))


@pytest.mark.parametrize("range_m", [0.09, 0.3])
@pytest.mark.parametrize("frame", [FRAMES.camera, "camera_link", "camera_color_frame", "corrected/camera_link"])
def test_a_detection_that_is_repeated_unchanged_is_no_fixed_link(cell, frame, range_m):
    for stamp_s in (100.1, 100.2):
        cell.tf.add(edge(frame, "tag", stamp_s, se3.from_rotvec_xyz([0, 0, 0, 0, 0, range_m])), static=False)
    with pytest.raises(InputError, match="'tag' is stale"):
        cell.command("tag", np.eye(4), 0)


@pytest.mark.parametrize(
    ("frame", "stamp_s", "now_s", "kind", "words"),
    [
        ("nowhere", THEN_S, NOW_S, NotYetKnown, "unknown"),
        ("", THEN_S, NOW_S, NotYetKnown, "unknown"),
        (FRAMES.camera, NOW_S + 0.01, NOW_S, NotYetKnown, "0.010 s after"),
        (FRAMES.camera, 99, NOW_S, InputError, "1.000 s before"),
        (FRAMES.camera, THEN_S, NOW_S + 0.6, NotYetKnown, "stale"),
        ("panda_link0", THEN_S, NOW_S + 0.6, NotYetKnown, "stale"),
        ("panda_link0", THEN_S, NOW_S - 0.6, NotYetKnown, "check the clocks"),
    ],
)
def test_there_is_no_command_for(cell, frame, stamp_s, now_s, kind, words):
    with pytest.raises(InputError, match=words) as error:
        cell.command(frame, GOAL, stamp_s, now_s)
    assert error.type is kind


@pytest.mark.parametrize("row", [(np.nan, 0, 0, 0, 0, 0, 1), (0.4, 0, 0.4, 0, 0, 0, 0), (np.inf, 0, 0, 1, 0, 0, 0)])
def test_nor_for_a_goal_that_is_no_pose(cell, row):
    with pytest.raises(InputError, match="NaN"):
        cell.corrector.command(Edge("panda_link0", "", NOW_S, row), NOW_S)


def test_nor_with_joints_that_are_missing_or_nan_or_that_moved_unseen(cell, truth):
    with pytest.raises(NotYetKnown, match="no position has come for panda_joint7"):
        Cell(truth, names=[*JOINTS[:6], "wrist"]).command("panda_link0", GOAL)
    cell.joints.add(JOINTS, HOME, NOW_S + 0.4)
    with pytest.raises(InputError, match="silence of 0.40 s"):
        cell.command(FRAMES.camera, GOAL, NOW_S + 0.2)
    cell.joints.add(JOINTS, HOME * np.nan, NOW_S + 0.41)
    with pytest.raises(InputError, match="not a finite number"):
        cell.command("panda_link0", GOAL)


def test_a_wrapping_joint_a_straggler_and_a_clock_that_jumps_back():
    joints = JointHistory()
    joints.follow(["j"])
    for stamp_s, angle in ((50.0, 3.1), (50.1, -3.1), (50.2, -3.0), (50.15, -3.05)):
        joints.add(["j"], [angle], stamp_s)
    assert joints.at(["j"], 50.05) == pytest.approx([np.pi])
    assert joints.at(["j"], 50.175) == pytest.approx([-3.025])
    for stamp_s in np.arange(1000) / 1000:
        joints.add(["j"], [stamp_s], stamp_s)
    joints.add(["j"], [7], 0.999)
    assert joints.at(["j"], 0.999) == [7], "of two with one stamp, the later counts"
    assert joints.at(["j"], 0.1234) == pytest.approx([0.1234]) and joints.newest_s(["j"], 1) == 0.999


def test_a_fixed_link_that_is_repeated_slowly_on_tf_holds_in_between(cell):
    for stamp_s in (100, 101):
        cell.tf.add(edge("panda_link0", "shelf", stamp_s, SHIFT), static=False)
        cell.tf.add(edge(FRAMES.camera, "camera_imu_frame", stamp_s, np.eye(4)), static=False)
    cell.assert_arrives("shelf", SHIFT, NOW_S)
    cell.assert_arrives("camera_imu_frame", cell.truth.T_base_camera(angles(NOW_S)), NOW_S)
    with pytest.raises(NotYetKnown):
        cell.command("shelf", GOAL, 104)


def test_the_corrected_frames_of_a_cell_are_those_of_load(stored):
    path, joints, tree = stored.with_name("format2_cell.yaml"), JointHistory(), TfTree()
    records = list(saved.load_any(path).values())
    robot = CorrectedRobot(records, records[0], Urdf("panda", PANDA.urdf()))
    corrector = Corrector(robot, joints, TfHistory(), "corrected/", "unknown", False)
    joints.add(JOINTS, HOME, NOW_S)
    stamp_s, rows = corrector.frames(NOW_S + 0.1)
    for (parent, child), row in zip(corrector.tree.links, rows, strict=True):
        tree.add(Edge(parent, child, stamp_s, row), static=True)
    assert stamp_s == NOW_S and len(tree.links) == len(rows)
    for name in ("wrist", "left1"):
        T_base_camera = tree.static_pose("panda_link0", f"corrected/{name}_optical")
        assert_allclose(T_base_camera, load(path, camera=name).T_base_camera(HOME), atol=1e-9)


def test_a_command_is_in_the_head_as_it_was_at_the_stamp(tmp_path):
    robot = HeadRobot()
    truth = Truth(tmp_path, robot.urdf_text, replace(FRAMES, base="head"), "eye-to-hand")
    then = robot.angles([0.0])[0]
    cell = Cell(truth, names=["tilt", "pan", *JOINTS], angles=lambda s: then + (s - THEN_S) * np.r_[0.3, 0.3, [0] * 7])
    goal = truth.true.forward_kinematics(then + np.r_[0, 0, [0.1] * 7])
    truth.assert_arrives(cell.command(FRAMES.camera, se3.inverse(T_PARENT_CAMERA) @ goal), then, goal)


class TestACorrectedLens:
    @pytest.fixture(scope="class")
    def truth(self, tmp_path_factory):
        return Truth(tmp_path_factory.mktemp("lens"), lens=TRUE_LENS)

    @staticmethod
    def measured(truth):
        """The goal, once a depth image with the driver's lens has given the tool's point."""
        T_camera_goal = se3.inverse(truth.T_base_camera(HOME)) @ GOAL
        point = (T_camera_goal @ TOOL)[:3]
        T_camera_goal[:3, 3] += np.r_[INTRINSICS.undistort(TRUE_LENS.project(point))[0], 1] * point[2] - point
        return T_camera_goal

    def test_is_not_used_on_a_goal_of_unknown_origin(self, cell, truth):
        with pytest.raises(InputError, match="Set seen_by"):
            cell.command(FRAMES.camera, self.measured(truth))
        cell.assert_arrives(f"corrected/{FRAMES.camera}", truth.T_base_camera(HOME))
        Cell(truth, "corrected").assert_arrives(FRAMES.camera, truth.T_base_camera(HOME))

    def test_mends_a_goal_from_a_depth_image_at_the_tools_tip(self, truth):
        def miss_m(seen_by):
            command = Cell(truth, seen_by).command(FRAMES.camera, self.measured(truth))
            return np.linalg.norm((truth.arrival(command, angles(NOW_S)) - GOAL) @ TOOL)

        assert miss_m("depth") < 0.1 * miss_m("corrected") < 1e-4
        with pytest.raises(InputError, match="outside the camera's view"):
            Cell(truth, "depth").command(FRAMES.camera, se3.from_rotvec_xyz([0, 0, 0, 0.2, 0, 0]))

    @pytest.mark.parametrize("offset_m", [1e-17, 0.004])
    def test_takes_no_frame_of_the_camera_for_a_detection(self, truth, offset_m):
        cell, T_camera_lens = Cell(truth, "depth"), se3.from_rotvec_xyz([0, 0, 0, 0, 0, offset_m])
        cell.fix(FRAMES.camera, "glass", T_camera_lens)
        expected = cell.command(FRAMES.camera, self.measured(truth))
        assert_allclose(cell.command("glass", se3.inverse(T_camera_lens) @ self.measured(truth)), expected, atol=1e-9)

    def test_mends_a_detection_at_its_own_place_and_leaves_another_sensor_alone(self, truth):
        cell, T_base_camera, point = Cell(truth, "depth"), truth.T_base_camera(HOME), np.array([0.15, 0.1, 0.4])
        measured = np.r_[INTRINSICS.undistort(TRUE_LENS.project(point))[0], 1] * point[2]
        T_camera_tag = se3.from_parts((se3.inverse(T_base_camera) @ GOAL)[:3, :3], measured)
        cell.tf.add(edge(FRAMES.camera, "tag", THEN_S, T_camera_tag), static=False)
        expected = cell.command(f"corrected/{FRAMES.camera}", se3.from_parts(T_camera_tag[:3, :3], point))
        assert np.linalg.norm(measured - point) > 0.002
        cell.fix(FRAMES.camera, "camera_rgb_optical_frame", np.eye(4))
        cell.tf.add(edge("camera_rgb_optical_frame", "optical_bench", THEN_S, T_camera_tag), static=False)
        cell.fix("tag", "behind_the_camera", T_tag_behind := se3.inverse(T_camera_tag @ SHIFT))
        for frame, T in (
            ("tag", np.eye(4)),
            ("optical_bench", np.eye(4)),
            ("behind_the_camera", se3.inverse(T_tag_behind)),
        ):
            assert_allclose(cell.command(frame, T)[:3, 3], expected[:3, 3], atol=5e-5)
        T_camera_sensor = se3.from_rotvec_xyz([0.1, 0, 0, 0.12, 0, 0])
        cell.fix(FRAMES.camera, "second_eye", T_camera_sensor)
        cell.assert_arrives("second_eye", T_base_camera @ T_camera_sensor)
        cell.fix("camera_link", "camera_depth_optical_frame", T_COLOR_OPTICAL)
        cell.assert_arrives(
            "camera_depth_optical_frame", T_base_camera @ se3.inverse(FRAMES.T_child_camera) @ T_COLOR_OPTICAL
        )

    def test_is_not_applied_twice_nor_to_another_mode(self, truth):
        cell = Cell(truth, "depth", has_infos=True)
        driver = cell.corrector.lenses[FRAMES.camera]
        with pytest.raises(NotYetKnown, match="no CameraInfo has come"):
            cell.command(FRAMES.camera, self.measured(truth))
        for raw in (None, INTRINSICS):
            driver.take((640, 480), raw, None)
            assert driver.replacement()[0].as_dict() == TRUE_LENS.as_dict() and not driver.silence
        driver.take((640, 480), TRUE_LENS, None)
        assert driver.replacement() is None
        cell.assert_arrives(FRAMES.camera, truth.T_base_camera(HOME))
        driver.take((320, 240), INTRINSICS.windowed([0] * 4, [2, 2]), None)
        for use in (driver.replacement, lambda: cell.command(FRAMES.camera, self.measured(truth))):
            with pytest.raises(InputError, match="not the one that was calibrated"):
                use()


def with_calibration(truth, **changes):
    truth.record = replace(truth.record, calibration=replace(truth.record.calibration, **changes))
    return truth


@pytest.mark.parametrize("is_kept", [False, True], ids=["sound", "keep_lens"])
def test_a_changed_camera_info_is_noticed_though_the_lens_is_not_corrected(tmp_path, is_kept):
    truth = with_calibration(Truth(tmp_path), findings=(Finding("intrinsics", ""),) * is_kept)
    cell, other_mode = Cell(truth, has_infos=True), INTRINSICS.windowed([0] * 4, [2, 2])
    readjusted = INTRINSICS.adjusted(0.5 * np.eye(9)[2])
    for lens, is_taken in ((INTRINSICS, True), (readjusted, True), (TRUE_LENS, False), (other_mode, not is_kept)):
        cell.corrector.lenses[FRAMES.camera].take((lens.width, lens.height), lens, None)
        cell.assert_arrives(FRAMES.base, np.eye(4))
        with nullcontext() if is_taken else pytest.raises(InputError, match="not the one that was calibrated"):
            cell.assert_arrives(FRAMES.camera, truth.T_base_camera(HOME))


@pytest.mark.parametrize(
    ("saved_s", "now_s"), [(0.2, 0.2), (-0.2, -0.2), (-30, -30), (1000, 1000), (1000, 0), (-30, 0)]
)
def test_the_cameras_clock_offset_is_taken_off_unless_the_clocks_have_been_set_since(tmp_path, saved_s, now_s):
    truth = with_calibration(Truth(tmp_path), time_offset_s=saved_s)
    cell, T_base_camera = Cell(truth), truth.T_base_camera(HOME)
    cell.tf.add(edge(FRAMES.camera, "tag", THEN_S + now_s, SHIFT), static=False)
    cell.assert_arrives(FRAMES.camera, T_base_camera, THEN_S + now_s)
    cell.assert_arrives("tag", T_base_camera @ SHIFT, THEN_S + now_s)
    cell.assert_arrives("panda_link8", truth.true.forward_kinematics(HOME), THEN_S)


@pytest.mark.parametrize("step_s", [0.05, 0.4, 1.5])
def test_stamps_that_a_clock_has_given_twice_get_no_command(cell, truth, step_s):
    def run_on(until_s):
        for stamp_s in np.arange(NOW_S - step_s + 0.01, until_s, 0.02):
            cell.joints.add(JOINTS, angles(stamp_s + step_s), stamp_s)
            cell.tf.add(edge("panda_link0", "belt", stamp_s, se3.retract(SHIFT, step_s * np.eye(6)[3])), static=False)

    for stamp_s in np.linspace(100, NOW_S, 101):
        cell.tf.add(edge("panda_link0", "belt", stamp_s, se3.retract(SHIFT, 1e-6 * stamp_s * np.eye(6)[3])), False)
    run_on(NOW_S + 0.2)
    for frame in (FRAMES.camera, "belt"):
        with pytest.raises(InputError, match="stepped back"):
            cell.command(frame, SHIFT, NOW_S - 0.02)
    T_camera_goal = se3.inverse(truth.T_base_camera(angles(NOW_S + 0.1 + step_s))) @ GOAL
    truth.assert_arrives(cell.command(FRAMES.camera, T_camera_goal, NOW_S + 0.1), angles(NOW_S + 0.2 + step_s), GOAL)
