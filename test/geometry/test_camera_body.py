"""The default child frame, in the trees that robots' and cameras' packages publish."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.tf_tree import Edge, TfTree

OPTICAL = "camera_color_optical_frame"
REALSENSE = f"camera_link > camera_color_frame > {OPTICAL}; camera_link > camera_depth_frame; camera_link > camera_imu"
ZED = (
    "zed_camera_link > zed_camera_center > zed_left_camera_frame > zed_left_camera_optical_frame; "
    "zed_camera_center > zed_right_camera_frame > zed_right_camera_optical_frame"
)
OAK = "{0} > {0}_rgb_camera_frame > {0}_rgb_camera_optical_frame; {0} > {0}_imu_frame; {0} > {0}_model_origin"
AZURE = "camera_base > depth_camera_link > rgb_camera_link; depth_camera_link > imu_link; camera_base > camera_visor"


def body(lines, camera=OPTICAL):
    """`>` is a static link, `=` one that stays constant on /tf, and `~` one that moves."""
    tree = TfTree()
    for line in f"base_link ~ wrist_3_link > tool0; {lines}".split(";"):
        parts = line.split()
        for parent, kind, child in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            for step in (0, 1):
                tree.add(Edge(parent, child, step, (step * (kind == "~"), 0, 0, 0, 0, 0, 1)), static=kind == ">")
    return CameraTree(tree, camera, "base_link", "tool0", "board").body()


@pytest.mark.parametrize(
    "robot",
    [
        "tool0 > robotiq_85_base_link > camera_link; robotiq_85_base_link = left_knuckle",
        "tool0 > robotiq_85_base_link > camera_link",
        "tool0 > part > camera_link; part = slider",
        "tool0 > part > camera_link; part ~ slider",
        "tool0 > part > camera_link; part > pen",
        "tool0 > part > camera_link",
        "tool0 > camera_mount > camera_link; camera_mount > part > tcp",
        "tool0 > camera_mount > camera_link; camera_mount > pen",
        "tool0 > camera_mount > camera_link; camera_mount > camera_2_link > camera_2_optical_frame",
        "tool0 > gripper_mount > camera_link",
        "wrist_3_link > end_effector_link > camera_link",
        "tool0 > camera_tilt_link = camera_link",
        "gripper_base > camera_link; gripper_base = finger",
    ],
)
def test_nothing_but_the_camera_moves(robot):
    found = body(f"{robot}; {REALSENSE}")
    assert (found.root, found.warning(found.root)) == ("camera_link", "")
    assert "with 'camera_link' as the child" in found.warning(found.above[0])


@pytest.mark.parametrize("mounted", ["", "tool0", "base_link", "tool0 > gripper"])
@pytest.mark.parametrize(
    ("tree", "camera"),
    [
        (REALSENSE, OPTICAL),
        (f"camera_bottom_screw_frame > {REALSENSE}; camera_link > camera_usb_plug_link", OPTICAL),
        (f"tripod > {REALSENSE}", OPTICAL),
        (
            f"{REALSENSE}; camera_link > ring_light; camera_link = cup_3; {OPTICAL} ~ grasp_0; {OPTICAL} ~ board",
            OPTICAL,
        ),
        (REALSENSE.replace(">", "="), OPTICAL),
        (REALSENSE.replace("camera", "hand_d435"), "hand_d435_color_optical_frame"),
        (REALSENSE.replace("camera", "wrist"), "wrist_color_optical_frame"),
        *((REALSENSE.replace("camera", n), f"{n}_color_optical_frame") for n in ("camera_hand", "d405_ee", "hand")),
        (f"cam_ee_screw_frame > {REALSENSE.replace('camera', 'cam_ee')}", "cam_ee_color_optical_frame"),
        ("stereo_link > left_optical; stereo_link > right_optical; stereo_link > stereo_imu", "left_optical"),
        (f"{ZED}; zed_camera_center > antenna", "zed_left_camera_optical_frame"),
        (ZED, "zed_left_camera_optical_frame"),
        (ZED.replace("zed_camera_link", "zed_base_link").replace("zed", "zed2i"), "zed2i_left_camera_optical_frame"),
        *((OAK.format(n), f"{n}_rgb_camera_optical_frame") for n in ("oak", "front", "wrist_oak")),
        ("ensenso_base_link > ensenso_left_optical; ensenso_base_link > ensenso_right_optical", "ensenso_left_optical"),
        (AZURE, "rgb_camera_link"),
        ("eye > view", "view"),
    ],
)
def test_the_root_is_the_same_before_and_after_it_is_given_a_parent(tree, camera, mounted):
    found = body(f"{mounted} > {tree}" if mounted else tree, camera)
    assert (found.root, found.warning(found.root)) == (tree.split()[0], "")


@pytest.mark.parametrize(
    "carrier",
    [
        "tool0 > welding_gun",
        "base_link > table",
        "tool0 > camera_coupling > dispenser > needle; tool0 > camera_coupling",
        "base_link > camera_gantry > cam2_link; base_link > camera_gantry",
    ],
)
@pytest.mark.parametrize(
    ("tree", "camera"),
    [
        (ZED, "zed_left_camera_optical_frame"),
        (AZURE, "rgb_camera_link"),
        ("oak > oak_rgb_camera_frame > oak_rgb_camera_optical_frame; oak > oak_imu", "oak_rgb_camera_optical_frame"),
        ("table_cam_optical_frame", "table_cam_optical_frame"),
    ],
)
def test_whatever_the_driver_what_carries_the_camera_stays(carrier, tree, camera):
    assert body(f"{carrier} > {tree}", camera).root == tree.split()[0]


@pytest.mark.parametrize(("name", "beside"), [("gripper", ""), ("hand", ""), ("table", "table_link > fixture")])
def test_a_camera_that_is_named_after_its_carrier_does_not_take_that_along(name, beside):
    camera = f"{name}_rgb_optical_frame"
    assert body(f"tool0 > {name}_link > {camera}; {beside}", camera).root == camera


def test_a_child_below_the_root_is_told_that_it_tears_the_camera():
    assert "with 'camera_link' as the child" in body(REALSENSE).warning(OPTICAL)


@pytest.mark.parametrize(("more", "loose_root"), [("", "part"), ("part = finger", "")])
def test_an_unnamed_root_is_known_after_it_is_given_a_parent(more, loose_root):
    assert body(f"tool0 > part > {REALSENSE}; {more}").loose_root == loose_root


def test_a_kinovas_frames_lie_side_by_side():
    frames = "camera_link", "camera_depth_frame", "camera_color_frame", "camera_2_link", "robotiq_85_base_link"
    found = body("; ".join(f"wrist_3_link > end_effector_link > {frame}" for frame in frames), "camera_color_frame")
    assert (found.root, found.beside) == ("camera_color_frame", ["camera_link", "camera_depth_frame"])
    assert "camera_depth_frame" in found.warning(found.root)


def test_a_tool_on_the_camera_frame_itself_is_named():
    found = body("tool0 > camera > gripper_base = finger", "camera")
    assert found.root == "camera" and "'gripper_base' hangs on the camera" in found.warning("camera")


@given(
    st.lists(st.sampled_from(["part", "camera_mount", "camera_link", "plate", "camera_x"]), unique=True, min_size=1),
    st.data(),
)
def test_no_tool_or_finger_ever_hangs_beneath_the_root(line, data):
    holder = data.draw(st.sampled_from(line))
    tool = data.draw(st.sampled_from(["> tcp", "= left_finger", "~ left_finger", "> body = slider"]))
    top = data.draw(st.sampled_from(["tool0 > ", ""]))
    assert holder in body(f"{top}{' > '.join(line)} > {OPTICAL}; {holder} {tool}").above
