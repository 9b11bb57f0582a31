"""An export moves the whole camera and nothing else, and says what it needs beside it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from runs import write_tables
from simulation.sensors import Sensors

from handeye_gan import Calibration
from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import saved
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.exports import EXPORTS, fixed_joint
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import FRAMES, Rig

FLANGE, OPTICAL, X = FRAMES.effector, FRAMES.camera, Rig().X
GRIPPER = [(FLANGE, "body"), ("body", "slider"), ("body", "pen")]
LINK = [("body", "camera_link")]
STREAMS = [
    ("camera_link", "camera_color_frame"),
    ("camera_color_frame", OPTICAL),
    ("camera_link", "camera_depth_frame"),
]
NAMED = ["--base-frame", FRAMES.base, "--effector-frame", FLANGE, "--camera-frame", OPTICAL]


def robot(edges):
    """A link's pose depends only on its name. `slider` is on a moving joint."""
    text = ""
    for parent, child in edges:
        T = se3.from_rotvec_xyz(np.random.default_rng(list(child.encode())).normal(size=6) * np.repeat([0.5, 0.03], 3))
        joint = fixed_joint(f"to_{child}", parent, child, T)
        text += f'<link name="{child}"/>' + (joint.replace("fixed", "prismatic") if child == "slider" else joint)
    return Urdf("robot.urdf", PANDA.urdf().replace("</robot>", f"{text}</robot>"))


def on_flange(urdf, link):
    return np.eye(4) if link == FLANGE else on_flange(urdf, urdf.ancestry(link)[1]) @ urdf.origin(urdf.joints[link])


def record_for(child, urdf, camera=OPTICAL):
    """As an earlier release stored it, with no warning."""
    frames = Frames(FRAMES.base, FLANGE, camera, "board", child, urdf.tree.static_pose(child, camera))
    T = X @ se3.inverse(frames.T_child_camera)
    return Record(Calibration("good", FLANGE, child, "eye-in-hand", T, 1e-8 * np.eye(6)), frames)


def installed(record, urdf):
    text, warnings = exported("corrected-urdf", {"": record}, urdf)
    return Urdf("corrected.urdf", text), " ".join(warnings)


def assert_only_the_camera_moved(new, old, whole, camera=OPTICAL):
    T_move = X @ se3.inverse(on_flange(whole, camera))
    assert new.links == old.links
    for link in (link for link in old.links if not link.startswith("panda")):
        expected = (T_move if link.startswith("camera") else np.eye(4)) @ on_flange(old, link)
        np.testing.assert_allclose(on_flange(new, link), expected, atol=1e-9, err_msg=link)


@pytest.mark.parametrize("streams", [STREAMS, []], ids=["with the driver's frames", "ends at camera_link"])
@pytest.mark.parametrize("child", ["body", "camera_link"])
def test_the_gripper_stays_whichever_child_was_stored(child, streams):
    whole, urdf = robot(GRIPPER + LINK + STREAMS), robot(GRIPPER + LINK + streams)
    new, said = installed(record_for(child, whole), urdf)
    assert_only_the_camera_moved(new, urdf, whole)
    assert ("Calibrate with 'camera_link'" in said) == (child == "body")
    assert "only with 'camera_link'" in exported("franka-kinematics", {"": record_for(child, whole)}, urdf)[0]


@pytest.mark.parametrize("child", [OPTICAL, "camera_color_frame"])
def test_a_result_for_one_stream_moves_the_others_too(child):
    urdf = robot(GRIPPER + LINK + STREAMS)
    assert_only_the_camera_moved(installed(record_for(child, urdf), urdf)[0], urdf, urdf)


@pytest.mark.parametrize("child", ["body", "camera_color_frame"])
def test_frames_side_by_side_move_together(child):
    urdf = robot(GRIPPER + LINK + [("body", "camera_color_frame"), ("body", "camera_depth_frame")])
    new, _ = installed(record_for(child, urdf, "camera_color_frame"), urdf)
    assert_only_the_camera_moved(new, urdf, urdf, "camera_color_frame")


def test_a_gripper_that_hangs_on_the_camera_stays():
    urdf = robot([(FLANGE, "camera"), ("camera", "body"), *GRIPPER[1:]])
    assert_only_the_camera_moved(installed(record_for("camera", urdf, "camera"), urdf)[0], urdf, urdf, "camera")


@pytest.mark.parametrize(("child", "links", "words"), [(OPTICAL, LINK, "two parents"), ("body", [], "stays where")])
def test_a_urdf_that_lacks_the_camera_frame_gets_it_with_a_warning(child, links, words):
    urdf = robot(GRIPPER + links)
    new, said = installed(record_for(child, robot(GRIPPER + LINK + STREAMS)), urdf)
    np.testing.assert_allclose([on_flange(new, OPTICAL), on_flange(new, "pen")], [X, on_flange(urdf, "pen")], atol=1e-9)
    assert words in said


def test_a_stored_child_that_is_named_like_a_gripper_is_not_exported_as_a_transform():
    record = record_for("gripper", robot([(FLANGE, "gripper"), ("gripper", "camera_link"), *STREAMS]))
    for name in set(EXPORTS) - {"camera-info"}:
        with pytest.raises(ValueError, match="would move the gripper"):
            exported(name, {"": record}, None)


@pytest.mark.parametrize(
    ("source", "flags", "child"),
    [
        ("--joints", [], "camera_link"),
        ("--robot", [], "camera_link"),
        ("--joints", ["--child-frame", "body"], None),
        ("--joints", ["--known", "z=0.1"], OPTICAL),
    ],
)
def test_tables_take_the_cameras_frames_from_the_urdf(tmp_path, monkeypatch, capsys, source, flags, child):
    monkeypatch.chdir(tmp_path)
    urdf, (arm, camera) = robot(GRIPPER + LINK + STREAMS), Sensors(joints=True).streams(Rig(), 20)
    Path("robot.urdf").write_bytes(urdf.data)
    tables = write_tables(tmp_path, arm, camera)
    header = ",".join(["t", *(f"panda_joint{k}" for k in range(1, 8))])
    np.savetxt("joints.csv", np.c_[arm.stamps_s, arm.angles], delimiter=",", header=header)
    data = [source, "joints.csv" if source == "--joints" else tables[1], *tables[2:], "--urdf", "robot.urdf", *NAMED]
    assert main(["calibrate", *data, *flags, "--output", "result.yaml", "--json"]) == (0 if child else 2)
    if child is None:
        assert "with 'camera_link' as the child" in capsys.readouterr().err
        return
    printed, (record,) = capsys.readouterr(), saved.load("result.yaml")
    assert json.loads(printed.out)["child_frame"] == child and se3.distance_deg_mm(record.T_parent_camera, X)[1] < 1
    for said in (printed.err, " ".join(exported("urdf", {"": record}, None)[1])):
        assert ("with 'camera_link' as the child" in said) == (child != "camera_link")
    assert main(["verify", "result.yaml", *data]) == 0


def warned_of_the_lens(record):
    names = {*EXPORTS, *ARM_EXPORTS} - {"ur-kinematics"}
    return {name for name in names if "export camera-info" in " ".join(exported(name, {"": record}, robot([]))[1])}


def test_every_pose_that_depends_on_the_lens_says_so(stored):
    (record,) = saved.load(stored.with_name("format1_corrected.yaml"))
    record = replace(record, calibration=replace(record.calibration, camera_info=INTRINSICS.as_dict()))

    def with_details(**details):
        corrected = replace(record.calibration.corrected, details=details)
        return replace(record, calibration=replace(record.calibration, corrected=corrected))

    lens = with_details(camera_info=INTRINSICS.as_dict())
    assert warned_of_the_lens(lens) == {"corrected-pose", "corrected-urdf", "franka-kinematics"}
    assert "--keep-lens" in exported("corrected-pose", {"": lens}, None)[1][0]
    assert not warned_of_the_lens(with_details()) and not exported("camera-info", {"": with_details()}, None)[1]

    estimated = replace(record, calibration=replace(record.calibration, corrected=None), has_estimated_lens=True)
    assert warned_of_the_lens(estimated) == {*EXPORTS, *ARM_EXPORTS} - {"ur-kinematics", "camera-info"}


def test_a_stereo_camera_moves_whole_though_the_result_is_for_one_eye():
    left = "camera_left_optical"
    urdf = robot([*GRIPPER, ("body", "camera"), *(("camera", f) for f in (left, "camera_right_optical", "camera_imu"))])
    assert_only_the_camera_moved(installed(record_for(left, urdf, left), urdf)[0], urdf, urdf, left)


def test_keep_lens_says_that_poses_alone_have_no_lens(tmp_path, capsys):
    assert main(["calibrate", *map(str, write_tables(tmp_path, *Sensors().streams(Rig(), 20))), "--keep-lens"]) == 0
    assert "--keep-lens does nothing without images" in capsys.readouterr().err
