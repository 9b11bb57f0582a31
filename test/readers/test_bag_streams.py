import subprocess
import sys

import numpy as np
import pytest
from bag_builders import (
    FRAMES,
    OPTICAL,
    START_S,
    T_7_8,
    T_LINK_OPTICAL,
    T_base_effector,
    T_camera_target,
    assert_rig,
    edge,
    messages_of,
    read,
    wave,
    write_arm,
    write_detection,
    write_rig,
    write_ros2,
    write_statics,
)
from flags import options_of
from numpy.testing import assert_allclose

from handeye_gan.api.reading import bag_options
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import HISTORY, Edge
from handeye_gan.io.bags import BagOptions, codec, read_bag
from handeye_gan.io.bags.writer import BagWriter, _header, _new


def offered(path, **options):
    """The choices in the error, as they arrive after pasting them into a shell."""
    with pytest.raises(InputError) as error:
        read(path, **options)
    lines = [line for line in str(error.value).splitlines() if line.startswith("  --")]
    return [vars(bag_options(options_of(line), None)) for line in lines]


def write_poses(bag, t):
    streams = ("/current_pose", "panda_link0", T_base_effector(t)), ("/detector/pose", OPTICAL, T_camera_target(t))
    for topic, frame, T in streams:
        row = se3.as_xyz_xyzw(T)
        xyz, xyzw = _new("geometry_msgs/Point", *row[:3]), _new("geometry_msgs/Quaternion", *row[3:])
        pose = _new("geometry_msgs/Pose", xyz, xyzw)
        bag._write(topic, START_S + t, _new("geometry_msgs/PoseStamped", _header(START_S + t, frame), pose))


@pytest.mark.parametrize("calibrated_on", ["", "panda_link8", "panda_hand", "panda_link0"])
@pytest.mark.parametrize("options", [FRAMES, {}, {"target_frame": "/board"}])
def test_frames_are_found_with_or_without_an_earlier_calibration(tmp_path, calibrated_on, options):
    extra = [edge(calibrated_on, "camera_link", wave(5, 0))] if calibrated_on else []
    recording, warnings = read(write_rig(tmp_path / "bag", 8, extra=extra), **options)
    assert_rig(recording, 8)
    frames = recording.frames
    assert [frames.base, frames.effector, frames.camera, frames.target, frames.child] == [
        *FRAMES.values(),
        "camera_link",
    ]
    assert_allclose(frames.T_child_camera, T_LINK_OPTICAL, atol=1e-12)
    assert ("--effector-frame panda_link8" in " ".join(warnings)) == (options != FRAMES)


def test_a_target_reached_only_through_the_old_calibration_is_no_detection(tmp_path):
    extra = [edge("panda_link8", "camera_link", wave(5, 0)), edge("panda_link0", "board", wave(6, 0))]
    with pytest.raises(InputError, match="no camera poses of 'board'"):
        read(write_rig(tmp_path / "bag", 8, lambda bag, t: None, extra), **FRAMES)


def test_static_links_count_however_late_they_come(tmp_path):
    count = HISTORY + 50
    times = np.arange(count) / 32
    with BagWriter(tmp_path / "bag") as bag:
        for t, hand, seen in zip(
            times, *map(se3.as_xyz_xyzw, (wave(times, 0) @ wave(times, 1), wave(times, 2))), strict=True
        ):
            now = START_S + t
            bag.tf(now, [Edge("panda_link0", "panda_link7", now, hand), Edge(OPTICAL, "board", now, seen)])
        write_statics(bag, times[-1])
    shares = []
    recording = read_bag(tmp_path / "bag", BagOptions(**FRAMES), pytest.fail, lambda *report: shares.append(report))
    assert_rig(recording, count)
    for stage in dict(shares):
        own = [share for name, share in shares if name == stage]
        assert own == sorted(own) and 0 < own[0] < own[-1] == 1


def test_two_targets_are_offered_as_flags_that_work_whatever_their_names(tmp_path):
    odd = "-my tag; $(reboot) 'ü'"

    def both(bag, t):
        write_detection(bag, t)
        write_detection(bag, t, odd)

    path = write_rig(tmp_path / "bag", 8, both)
    choices = offered(path)
    assert {choice["target_frame"] for choice in choices} == {"board", odd}
    for choice in choices:
        assert_rig(read(path, **choice)[0], 8)


def test_a_mistyped_frame_lists_the_bags_own(tmp_path):
    path = write_rig(tmp_path / "bag", 8)
    with pytest.raises(InputError, match="(?s)'fr3_link8'.*/tf.*panda_leftfinger"):
        read(path, effector_frame="fr3_link8")
    assert [choice["effector_frame"] for choice in offered(path, effector_frame="fr3_link8")] == ["panda_link8"]


def test_a_camera_that_hangs_on_its_target_is_inverted(tmp_path):
    def inverted(bag, t):
        bag.tf(START_S + t, [edge("marker_3", "cam", se3.inverse(T_camera_target(t)), t)])

    recording, _ = read(write_rig(tmp_path / "bag", 8, inverted))
    assert_rig(recording, 8)
    assert (recording.frames.camera, recording.frames.target) == ("cam", "marker_3")


def test_pose_topics_alone(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for t in np.arange(8) / 32:
            write_poses(bag, t)
    recording, warnings = read(tmp_path / "bag")
    assert_rig(recording, 8)
    assert "--robot-topic /current_pose --camera-topic /detector/pose" in warnings[0]
    assert "--effector-frame" in warnings[1]
    with pytest.raises(InputError, match="no poses on /pose"):
        read(tmp_path / "bag", robot_topic="pose")
    with pytest.raises(InputError, match="no robot poses in 'world' on /current_pose"):
        read(tmp_path / "bag", robot_topic="/current_pose", base_frame="world")


def test_a_pose_topic_beside_tf_needs_its_frame_and_follows_static_links(tmp_path):
    path = write_rig(tmp_path / "bag", 8, write_poses)
    with pytest.raises(InputError, match="--effector-frame FRAME"):
        read(path, robot_topic="current_pose")
    recording, _ = read(path, robot_topic="current_pose", effector_frame="panda_link8", camera_frame="camera_link")
    times = np.arange(8) / 32
    assert_allclose(recording.robot.as_matrices(), T_base_effector(times), atol=1e-9)
    assert_allclose(recording.camera.as_matrices(), T_LINK_OPTICAL @ T_camera_target(times), atol=1e-9)


def test_transform_topics_with_several_children_and_no_stamps(tmp_path):
    store, messages = codec.typestore(), []
    for topic, type_name, received_ns, data in messages_of(write_rig(tmp_path / "tf", 8))[0]:
        if topic == "/tf_static":
            messages.append((topic, type_name, received_ns, data))
            continue
        for each in store.deserialize_cdr(data, type_name).transforms:
            each.header.stamp.sec = each.header.stamp.nanosec = 0
            messages.append(("/poses", codec.TRANSFORM, received_ns, store.serialize_cdr(each, codec.TRANSFORM)))
    recording, warnings = read(write_ros2(tmp_path / "bag", messages), **FRAMES | {"base_frame": "panda_link1"})
    times = np.arange(8) / 32
    assert_allclose(recording.robot.as_matrices(), wave(times, 1) @ T_7_8, atol=1e-9)
    assert_allclose(recording.camera.stamps_s - START_S, times, atol=1e-6)
    assert "8 pose(s) from /poses have no stamp" in warnings[-1]


def test_everything_that_is_left_out_is_reported(tmp_path):
    with BagWriter(tmp_path / "tf") as bag:
        bag.tf(START_S, [edge("panda_link7", "panda_link8", np.eye(4))], static=True)
        write_statics(bag)
        for t in np.arange(8) / 32:
            write_arm(bag, t)
            write_detection(bag, t)
        bag.tf(START_S + 1, [Edge(OPTICAL, "board", START_S + 1, (np.nan,) * 7), edge("other", "board", wave(1, 1), 1)])
    messages = [*messages_of(tmp_path / "tf")[0], ("/tf", codec.TF, START_S * 10**9, b"\0\1\0\0\xff\xff")]
    recording, warnings = read(write_ros2(tmp_path / "bag", messages), **FRAMES)
    assert_rig(recording, 8)
    causes = ["1 message(s) on /tf", "1 transform(s) of 'board'", "not 'other' on /tf", "'panda_link8' changes"]
    for warning, cause in zip(warnings, causes, strict=True):
        assert cause in warning


def test_public_wheeled_robot(data):
    with pytest.raises(InputError, match="base_footprint"):
        read(data / "bags" / "tf_example", **FRAMES)


def test_flags_load_nothing_heavy_and_poses_need_no_opencv(tmp_path):
    script = (
        "import sys, handeye_gan.cli.main\n"
        "assert 'numpy' not in sys.modules\n"
        "from handeye_gan.io.bags import BagOptions, read_bag\n"
        "read_bag(sys.argv[1], BagOptions(), print, print)\n"
        "assert not {'cv2', 'torch', 'rclpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, write_rig(tmp_path / "bag", 8)], check=True, capture_output=True)
