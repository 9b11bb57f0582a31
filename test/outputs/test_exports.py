"""Each export is read back the way its consumer would."""

import ast
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from strategies import poses, upright_poses

from handeye_gan import Calibration
from handeye_gan.cli import export
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.exports import EXPORTS
from handeye_gan.online.record import Record
from handeye_gan.sim.rig import FRAMES

ODD = ["a b", "$(echo x) `echo y` $HOME; #", 'it\'s "q" \\', "<a>&amp;]]>", "{0} %s", "kamera_ü→", "no", "1.5"]


def from_flags(words):
    flags = dict(zip(words[::2], words[1::2], strict=True))
    row = [float(flags[f"--{name}"]) for name in ("x", "y", "z", "qx", "qy", "qz", "qw")]
    return se3.from_xyz_xyzw(row), flags["--frame-id"], flags["--child-frame-id"]


def read_command(text):
    words = subprocess.check_output(["bash", "-c", f'ros2() {{ printf "%s\\0" "$@"; }}; {text}']).decode().split("\0")
    assert words[:3] == ["run", "tf2_ros", "static_transform_publisher"]
    return from_flags(words[3:-1])


def read_launch(text):
    (assignment,) = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Assign))
    return from_flags(ast.literal_eval(assignment.value))


def read_urdf(text):
    joint = ElementTree.fromstring(text)
    xyz, rpy = (np.array(joint.find("origin").get(key).split(), float) for key in ("xyz", "rpy"))
    T = se3.from_parts(Rotation.from_euler("xyz", rpy).as_matrix(), xyz)
    return T, joint.find("parent").get("link"), joint.find("child").get("link")


def read_easy(text):
    content = yaml.safe_load(text)
    t, q, names = *content["transform"].values(), content["parameters"]
    assert len(names) == 9 and names["calibration_type"] == "eye_in_hand"
    T = se3.from_xyz_xyzw([*(t[k] for k in "xyz"), *(q[k] for k in "xyzw")])
    return T, names["robot_effector_frame"], names["tracking_base_frame"]


READERS = {"command": read_command, "launch": read_launch, "urdf": read_urdf, "easy-handeye2": read_easy}


def record(T, parent="hand", child="eye"):
    return Record(Calibration("good", parent, child, "eye-in-hand", T), replace(FRAMES, effector=parent, child=child))


@pytest.mark.parametrize("name", READERS)
@given(T=poses | upright_poses, parent=st.sampled_from(ODD), child=st.sampled_from(ODD))
def test_the_pose_and_the_names_come_back(name, T, parent, child):
    again, *frames = READERS[name](EXPORTS[name](record(T, parent, child)))
    assert frames == [parent, child]
    np.testing.assert_allclose(again, T, atol=1e-9)


@given(poses | upright_poses)
def test_the_matrix_comes_back(T):
    np.testing.assert_allclose(np.loadtxt(EXPORTS["matrix"](record(T)).splitlines()), T, atol=1e-11)


def test_the_command_offers_every_export():
    assert set(export.FORMATS) == set(EXPORTS) == {*READERS, "matrix", "camera-info", "corrected-pose"}


def test_an_easy_handeye2_file_for_a_fixed_camera_loads_again(stored, tmp_path):
    fixed = saved.load(stored)[1]
    (tmp_path / "a.calib").write_text(text := EXPORTS["easy-handeye2"](fixed))
    again = saved.load_any(tmp_path / "a.calib")[""]
    assert "eye_on_base" in text and (again.calibration.parent_frame, again.frames.child) == (
        "panda_link0",
        "camera_link",
    )
    np.testing.assert_allclose(again.T_parent_child, fixed.T_parent_child, atol=1e-12)


def test_a_saved_quaternion_keeps_the_digits_that_the_first_release_exported():
    row = [0, 0, 0, 0.6203715316396897, -0.33151003762456505, 0.6515937777842019, 0.28401726433105623]
    again = [0.6203715316396896, -0.331510037624565, 0.6515937777842018, 0.2840172643310562]
    assert se3.as_xyz_xyzw(se3.from_xyz_xyzw(row))[3:].tolist() == again
