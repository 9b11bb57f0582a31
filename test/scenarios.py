"""Assertions that the multi-process tests and the launch tests share. `listener` makes a new TF listener."""

from cells import JOINTS
from corrections import GOAL, HOME
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from ros_graph import OK, pose_of
from sensor_msgs.msg import CameraInfo, Image, JointState

from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import edge_of, stamp_of
from handeye_gan.io import saved
from handeye_gan.ros import messages
from handeye_gan.ros.base import best_effort, latched
from handeye_gan.sim.drivers import IMAGE_TOPIC, INFO_TOPIC
from handeye_gan.sim.rig import FRAMES


def is_near(T, T_truth, deg=0.2, mm=2):
    if T is None:
        return False
    off_deg, off_mm = se3.distance_deg_mm(T, T_truth)
    return off_deg <= deg and off_mm <= mm


def sees(graph, listener, T_parent_child, mounting="eye-in-hand", **limits):
    """Wait until the listener has this transform, and return the one that it has."""
    frames = FRAMES.parent(mounting), FRAMES.child
    graph.wait(lambda: is_near(listener.lookup(*frames), T_parent_child, **limits))
    return listener.lookup(*frames)


def calibrates(graph, views):
    graph.collected(views)
    answer = graph.call("recalibrate")
    assert answer.success and answer.message.startswith("good"), answer.message
    return answer.message


def calibrates_twice(graph, listener, views):
    """Against the simulator, with period_s 0. The second result must reach an early listener and a late one."""
    truths, early = graph.listen(TransformStamped, "truth", latched(1)), listener(graph)
    graph.collected(views)
    graph.status("calibrator", state="collecting", verdict="none")
    assert early.lookup(FRAMES.effector, FRAMES.child) is None
    calibrates(graph, views)
    first = sees(graph, early, pose_of(truths[0]))
    status = graph.status("calibrator", state="calibrated", verdict="good")
    assert status["level"] == OK and 0 < float(status["sigma_mm"]) < 2 and int(status["camera_poses"]) >= views

    assert graph.call("knock_camera").success
    graph.status("calibrator", state="disturbed", status="withdrawn")
    graph.wait(lambda: early.lookup(FRAMES.effector, FRAMES.child) is None)
    assert graph.call("reset").success
    graph.status("pose_buffer", lambda status: int(status["camera_poses"]) < views)
    assert calibrates(graph, views).endswith("; published")
    for each in (early, listener(graph)):
        second = sees(graph, each, pose_of(truths[1]))
        assert not is_near(second, first, deg=1, mm=5)
    assert graph.status("calibrator", state="calibrated")["event"].startswith("camera_moved")


LEFT = {"image_topic": "/left/image_raw", "camera_frame": "left_optical"}


def two_cameras_calibrate(graph):
    """The simulator's images also serve as those of a second camera, whose nodes run in /left with LEFT."""

    def relay(kind, source, target):
        publisher = graph.node.create_publisher(kind, target, best_effort(2))

        def forward(message):
            message.header.frame_id = LEFT["camera_frame"]
            publisher.publish(message)

        graph.node.create_subscription(kind, source, forward, best_effort(2))

    relay(Image, IMAGE_TOPIC, LEFT["image_topic"])
    relay(CameraInfo, INFO_TOPIC, "/left/camera_info")
    for prefix in ("", "/left/"):
        graph.status(f"{prefix}pose_buffer", lambda status: int(status["camera_poses"]) >= 120, state="ready")
        assert graph.call(f"{prefix}recalibrate").success
    usual, left = (saved.load(graph.folder / "handeye_gan" / name / "calibration.yaml") for name in ("", "left"))
    assert [(each.frames.child, each.frames.target) for each in usual + left] == [
        ("camera_link", "checkerboard"),
        ("left_optical", "left/checkerboard"),
    ]
    assert is_near(usual[0].T_parent_camera, left[0].T_parent_camera)


SECTIONS = ("/handeye/calibrator", "/**/calibrator", "/**")


def unasked_file(folder, sections=SECTIONS):
    """Returns a parameter file that turns propose_only off in each of the sections."""
    section = ":\n  ros__parameters: {propose_only: false, period_s: 0}\n"
    path = folder / "unasked.yaml"
    path.write_text("".join(name + section for name in sections))
    return path


class Arm:
    """A Panda that stands at its home and reports its joints, and a program that sends the corrector goals."""

    def __init__(self, graph, topic="/joint_states", depth=10):
        self._graph, self.answers = graph, graph.listen(PoseStamped, "command", depth)
        self.stamps, self.joint_stamps_s = [], []
        self.refusals = graph.listen(DiagnosticArray, "refusal", depth)
        self._goals = graph.node.create_publisher(PoseStamped, "goal", depth)
        self._joints = graph.node.create_publisher(JointState, topic, 10)
        self.timer = graph.node.create_timer(0.02, self.report)

    def now_s(self):
        return self._graph.node.get_clock().now().nanoseconds / 1e9

    def send(self, frame, T_frame_goal, stamp_s):
        self._graph.wait(
            lambda: self._goals.get_subscription_count() and self._graph.node.count_publishers("/handeye/command")
        )
        goal = messages.pose(messages.header(frame, stamp_s), se3.as_xyz_xyzw(T_frame_goal))
        self.stamps.append(goal.header.stamp)
        self._goals.publish(goal)

    def commands(self, count):
        self._graph.wait(lambda: len(self.answers) >= count)
        return se3.from_xyz_xyzw([edge_of(each).xyz_xyzw for each in self.answers])

    def answer(self, frame=FRAMES.base, T_frame_goal=GOAL):
        """The cause if a goal is refused, and None if it gets a command."""
        self._graph.wait(lambda: self._graph.node.count_publishers("/handeye/refusal"))
        self.send(frame, T_frame_goal, self.now_s())
        found = self._graph.wait(
            lambda: [each for each in self.answers + self.refusals if each.header.stamp == self.stamps[-1]]
        )
        return found[0].status[0].message if isinstance(found[0], DiagnosticArray) else None

    def report(self):
        state = JointState(header=messages.header("", self.now_s()), name=JOINTS[::-1], position=HOME[::-1].tolist())
        self.joint_stamps_s.append(stamp_of(state.header))
        self._joints.publish(state)
