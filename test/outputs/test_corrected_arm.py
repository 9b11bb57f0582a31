"""From joint angles and a URDF to an installed correction."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from cells import changed_panda
from hypothesis import given
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from simulation.arms import SIX_AXES
from simulation.sensors import Sensors
from strategies import poses

from handeye_gan import load
from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.bags.writer import _header, _new
from handeye_gan.io.exports import fixed_joint
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import Drivers
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers.interface import silent

NAMES = [f"panda_joint{k}" for k in range(1, 8)]
EXTRAS = '<!-- ü & <joint> -->\r\n<transmission name="t"><joint name="panda_joint2"/></transmission>\r\n</robot>'


@pytest.fixture
def call(capsys):
    def call(*words, status=0):
        assert main(list(map(str, words))) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return call


@pytest.fixture
def cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    robot, camera = Sensors(joints=True, noise_deg=0.05, noise_mm=0.2).streams(Rig(seed=7, flaw=1), 40)
    write_joints(robot, [f"{name} [deg]" for name in NAMES], np.degrees(robot.angles))
    np.savetxt("camera.csv", np.c_[camera.stamps_s, camera.xyz_xyzw], delimiter=",")
    Path("arm.urdf").write_bytes(PANDA.urdf().replace("</robot>", EXTRAS).encode())
    return robot, camera


def write_joints(robot, names, values):
    np.savetxt(
        "joints.csv", np.c_[values[:, ::-1], robot.stamps_s], delimiter=",", header=",".join([*names[::-1], "t"])
    )


def calibrate(call, urdf="arm.urdf", *flags, status=0):
    return call("calibrate", "--joints", "joints.csv", "--urdf", urdf, "--camera", "camera.csv", *flags, status=status)


def test_once_the_export_is_installed_a_new_run_finds_nothing(cell, call):
    summary = calibrate(call, "arm.urdf", "--output", "result.yaml", "--report", "report.html")
    assert "panda_link8 (parent)" in summary and summary.splitlines()[1].startswith("  expected miss")
    assert "Joint corrections" in Path("report.html").read_text()
    text = call("export", "result.yaml", "--format", "corrected-urdf", "--urdf", "arm.urdf")
    Path("new.urdf").write_bytes(text.encode())
    old, new = (re.sub(r"<origin .*>", "", each) for each in (Path("arm.urdf").read_bytes().decode(), text))
    assert new.startswith(old.removesuffix("</robot>\n")), "all else stays as it was"

    again, first = json.loads(calibrate(call, "new.urdf", "--json")), saved.load("result.yaml")[0].calibration
    assert again["findings"] == [] and again["corrected"] is None
    assert again["working_error_m"] == pytest.approx(first.corrected.working_error_m, rel=0.2)
    mount = Urdf("new.urdf")
    np.testing.assert_allclose(
        mount.origin(mount.joints["camera"])[:3, 3], list(again["translation"].values()), atol=1e-4
    )
    assert "twice" in call("export", "result.yaml", "--format", "corrected-urdf", "--urdf", "new.urdf", status=2)
    for k, changes in ((0, {"zero_rad": 0.002}), (3, {"zero_rad": 0.002}), (2, {"sense": -1})):
        Path("other.urdf").write_text(changed_panda(k, **changes))
        refusal = call("export", "result.yaml", "--format", "corrected-urdf", "--urdf", "other.urdf", status=2)
        assert f"'{NAMES[k]}'" in refusal
        with pytest.raises(ValueError, match=f"'{NAMES[k]}' .* corrected twice"):
            load("result.yaml", "other.urdf")
    assert load("result.yaml").joint_names == NAMES, "the built-in Panda has the same zeros"

    table = yaml.safe_load(call("export", "result.yaml", "--format", "franka-kinematics", "--urdf", "arm.urdf"))
    assert list(table) == [f"joint{k}" for k in range(1, 9)] and table["joint8"]["kinematic"]["z"] == 0.107
    T = mount.origin(mount.joints["panda_link4"])
    np.testing.assert_allclose(list(table["joint4"]["kinematic"].values()), np.r_[T[:3, 3], se3.as_rpy(T)], atol=1e-9)
    verdict = call("verify", "result.yaml", "--joints", "joints.csv", "--urdf", "arm.urdf", "--camera", "camera.csv")
    assert verdict.startswith("FITS: once corrected, its working error")


def test_joint_angles_cannot_be_inverted(cell, call):
    assert "holds joint angles" in calibrate(call, "arm.urdf", "--robot-format", "inverse", status=2)


def test_the_box_the_tool_and_the_map_are_saved_whole(cell, call):
    flags = "--work-box=0.6,0.2,0.2,0.3,-0.2,0", "--tool=0,0.05,0.2", "--scale-tolerance", "0.002"
    printed = json.loads(calibrate(call, "arm.urdf", *flags, "--json", "--output", "result.yaml"))
    assert printed["work_box"] == {"min_m": [0.3, -0.2, 0], "max_m": [0.6, 0.2, 0.2]}
    assert (printed["tool_m"], printed["best_step"]) == (
        [0, 0.05, 0.2],
        "Install the corrected URDF, or use the corrector.",
    )
    loaded = saved.load("result.yaml")[0].calibration.as_dict()
    assert all(
        loaded[key] == printed[key] for key in ("expected_miss_m", "work_box", "tool_m", "miss_map", "best_step")
    )
    assert loaded["corrected"]["expected_miss_m"] == printed["corrected"]["expected_miss_m"]
    assert "as in 0,0,0.1" in calibrate(call, "arm.urdf", "--tool=0,0,100", status=2)


def test_universal_robots_file_has_their_names(tmp_path, call, stored):
    text, parts = SIX_AXES.urdf(), ["shoulder", "upper_arm", "forearm", "wrist_1", "wrist_2", "wrist_3"]
    for k, part in enumerate(parts, 1):
        text = text.replace(f'"link{k}"', f'"left_{part}_link"')
    (tmp_path / "ur.urdf").write_text(text)
    table = yaml.safe_load(call("export", stored, "--format", "ur-kinematics", "--urdf", tmp_path / "ur.urdf"))[
        "kinematics"
    ]
    assert list(table) == [*parts, "hash"] and table["forearm"] == {
        "x": 0,
        "y": 0,
        "z": 0.4,
        "roll": 0,
        "pitch": 0,
        "yaw": 0,
    }


@pytest.mark.parametrize(
    ("names", "factor", "words"),
    [(NAMES, 180 / np.pi, "looks like degrees"), ([*NAMES[:6], "wrist"], 1, "0 columns for the joint 'panda_joint7'")],
)
def test_a_fault_in_the_table_is_named(cell, call, names, factor, words):
    write_joints(cell[0], names, cell[0].angles * factor)
    assert words in calibrate(call, status=2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('xyz="0 0 1"', 'xyz="0 0 ${sign}"', "unexpanded xacro"),
        ("<link ", "<xacro:include /><link ", "unexpanded xacro"),
        ('"revolute"', '"floating"', "'panda_joint1' is floating"),
        ('xyz="0 0 1"', 'xyz="0,0,1"', "axis xyz of joint 'panda_joint1'"),
        ("</robot>", "", "not valid XML"),
        ("rpy=", "ryp=", "'ryp' in <origin>"),
        ("rpy=", 'quat_xyzw="0 0 0 1" rpy=', "both rpy and quat_xyzw"),
        ('rpy="', 'quat_xyzw="1 ', 'version="1.1"'),
        ("<axis ", "<origin /><axis ", "more than one <origin>"),
        ("<axis ", "<pose>0 0 1 0 0 0</pose><axis ", "<pose>"),
        ("<robot", '<!DOCTYPE r [<!ENTITY a "b">]><robot', "entities"),
    ],
)
def test_a_fault_in_the_urdf_is_named(cell, call, old, new, words):
    Path("bad.urdf").write_text(PANDA.urdf().replace(old, new, 1))
    assert words in calibrate(call, "bad.urdf", status=2)


@given(poses)
def test_an_origin_is_the_same_as_a_quaternion_and_as_angles(T):
    xyzw = se3.as_xyz_xyzw(T)[3:]
    joint = fixed_joint("j", "a", "b", T)
    for text in (joint, re.sub('rpy="[^"]*"', 'quat_xyzw="{} {} {} {}"'.format(*xyzw), joint)):
        urdf = Urdf("text", f'<robot version="1.1">{text}</robot>')
        np.testing.assert_allclose(urdf.origin(urdf.joints["b"]), T, atol=1e-6)


def test_a_result_on_a_corrected_urdf_is_not_put_on_the_built_in_panda(cell, call):
    calibrate(call, "arm.urdf", "--output", "first.yaml")
    Path("new.urdf").write_text(call("export", "first.yaml", "--format", "corrected-urdf", "--urdf", "arm.urdf"))
    calibrate(call, "new.urdf", "--output", "second.yaml")
    Path("longer.urdf").write_text(Path("new.urdf").read_text().replace("0.107", "0.117"))
    q = PANDA.homes["eye-in-hand"]
    with pytest.warns(UserWarning, match="no correction"):
        first, second = (load(*files).T_base_camera(q) for files in (["first.yaml"], ["second.yaml", "new.urdf"]))
        assert se3.distance_deg_mm(first, second)[1] < 0.2
        for urdf, words in ((None, "give `urdf`"), ("arm.urdf", "is not where it was"), ("longer.urdf", "fixed links")):
            with pytest.raises(ValueError, match=words):
                load("second.yaml", urdf).T_base_camera(q)


def test_a_zero_that_is_mended_in_the_urdf_after_a_run_on_tf_is_not_corrected_again(tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    rig, zero_rad = Rig(seed=7), np.radians(3)
    Path("arm.urdf").write_text(PANDA.urdf())
    Path("mended.urdf").write_text(changed_panda(3, zero_rad))
    rig.true_chain = Urdf("mended.urdf").chain("panda_link0", "panda_link8")
    Drivers(rig, False, 0, 1000.0).write_bag(Path("bag"), 30, silent)
    export = "export", "result.yaml", "--format", "corrected-urdf", "--urdf"
    call("calibrate", "bag", "--output", "result.yaml")
    for urdf in ("arm.urdf", "mended.urdf"):
        assert "cannot tell whether" in call(*export, urdf, status=2)
    call("calibrate", "bag", "--urdf", "arm.urdf", "--output", "result.yaml")
    assert "panda_joint4" in call(*export, "arm.urdf") and "twice" in call(*export, "mended.urdf", status=2)


def test_a_bag_of_joint_states_gives_what_the_table_does(cell, call):
    (robot, camera), store = cell, get_typestore(Stores.ROS2_JAZZY)
    with Writer(Path("bag"), version=8) as bag:
        joints = bag.add_connection("/joint_states", "sensor_msgs/msg/JointState", typestore=store)
        poses = bag.add_connection("/marker", "geometry_msgs/msg/PoseStamped", typestore=store)
        for time_s, q in zip(robot.stamps_s + 9, robot.angles, strict=True):
            state = _new("sensor_msgs/JointState", _header(time_s, ""), ["finger", *NAMES], np.r_[0, q], q[:0], q[:0])
            bag.write(joints, int(1e9 * time_s), store.serialize_cdr(state, joints.msgtype))
        for time_s, row in zip(camera.stamps_s + 9, camera.xyz_xyzw, strict=True):
            pose = _new(
                "geometry_msgs/Pose", _new("geometry_msgs/Point", *row[:3]), _new("geometry_msgs/Quaternion", *row[3:])
            )
            bag.write(
                poses,
                int(1e9 * time_s),
                store.serialize_cdr(_new("geometry_msgs/PoseStamped", _header(time_s, "camera"), pose), poses.msgtype),
            )
    ours, theirs = (
        json.loads(call("calibrate", "bag", "--urdf", "arm.urdf", "--json")),
        json.loads(calibrate(call, "arm.urdf", "--json")),
    )
    assert ours["corrected"]["translation"] == pytest.approx(theirs["corrected"]["translation"], abs=2e-5)


def test_a_stored_correction_opens_whole(stored, tmp_path):
    path = stored.with_name("format1_corrected.yaml")
    saved.write(tmp_path / "again.yaml", saved.load(path))
    old, new = (yaml.safe_load(each.read_text()) for each in (path, tmp_path / "again.yaml"))
    assert new["corrected"]["joints"] == old["corrected"]["joints"] and new["working_region"] == old["working_region"]
    assert new["watch"]["arm"]["limits"] == old["watch"]["arm"]["limits"] and len(old["corrected"]["joints"]) == 7


def test_a_stored_miss_opens_whole(stored, tmp_path):
    path = stored.with_name("format1_miss.yaml")
    saved.write(tmp_path / "again.yaml", saved.load(path))
    old, new = (yaml.safe_load(each.read_text()) for each in (path, tmp_path / "again.yaml"))
    assert all(new[key] == old[key] for key in ("expected_miss_m", "work_box", "tool_m", "miss_map", "best_step"))
    assert new["corrected"]["expected_miss_m"] == old["corrected"]["expected_miss_m"] == pytest.approx(7.4e-4, rel=0.01)
    assert new["miss_map"]["as_is_m"][0] == [0.00186, 0.001746, 0.001756, 0.001598, None]
