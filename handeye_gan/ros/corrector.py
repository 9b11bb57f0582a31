"""The node that answers goals with joint positions and poses to command. It moves no robot, and never loads torch."""

import math
import time
import traceback
from collections import deque
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.summary import printable
from handeye_gan.correction.corrector import Corrector
from handeye_gan.correction.history import STALE_S, NotYetKnown
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.tf_tree import edge_of
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.ros import messages
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.corrected_lens import CameraInfoRelay
from handeye_gan.ros.correction_source import CorrectionSource
from handeye_gan.ros.mailbox import Mailbox, run_ready_callbacks, wait_for_any
from handeye_gan.ros.robot_state import RobotState

FRAMES_PERIOD_S = 0.05  # as robot_state_publisher
EXECUTOR_PERIOD_S = 0.2  # for what is in no hurry: the timers, the URDF and the parameters
EAGER_S = 0.1  # so long, a waiting goal is tried at each message of joints or TF. Later ones are seldom of use
SOURCE_PERIOD_S = 0.2
MAX_WAITING = 1000  # goals: twice what the fastest sender has in STALE_S
QUEUE = 20_000  # goals or answers that DDS holds for a busy reader, so that each goal of a burst gets its answer
SHOWN_S = 5.0  # a refusal: an aggregator that looks once a second sees it, and so does a person
REPEAT_LOG_S, MAX_LOGGED = 1.0, 5  # so often, so many causes are logged, as a stream of bad goals must not flood


class CorrectorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("corrector")
        if not self.values["frame_prefix"].strip("/") or self.values["frame_prefix"].startswith("/"):
            raise InputError("frame_prefix must start with a name, or the corrected frames would replace the robot's")
        self._source, self._state = CorrectionSource(self), RobotState(self)
        self._corrector: Corrector | None = None
        topics = [topic.strip() for topic in self.values["camera_info_topic"].split(",") if topic.strip()]
        self._relays = [
            CameraInfoRelay(self, topic, f"corrected{self.resolved(topic) if k else '/camera_info'}")
            for k, topic in enumerate(topics)
        ]
        self._waiting: deque[tuple[PoseStamped, float]] = deque()
        self._counts = {"commands": 0, "refusals": 0}
        self._joints_trouble = self._refusal = ""
        self._logged: set[object] = set()
        self._refused_s = self._logged_s = -math.inf
        self._follow_source()
        self._joint_commands = self.create_publisher(JointState, "joint_command", QUEUE)
        self._commands = self.create_publisher(PoseStamped, "command", QUEUE)
        self._servo_commands = self.create_publisher(PoseStamped, "servo_command", 1)
        self._refusals = self.create_publisher(DiagnosticArray, "refusal", QUEUE)
        self._goals = Mailbox(self, PoseStamped, "goal", QUEUE)
        self._has_sim_time = self.get_parameter("use_sim_time").value
        self._frames_due_s = self._executor_due_s = 0.0
        self.every(SOURCE_PERIOD_S, self._follow_source)
        self.every(1.0, self._report)

    def spin_once(self, executor: Any) -> None:
        """Reads the mailboxes itself, as the executor would add 1 ms to each goal and a third to the CPU load."""
        mailboxes = [self._goals, *(relay.mailbox for relay in self._relays)]
        if self._waiting and time.monotonic() - self._waiting[0][1] < EAGER_S:
            mailboxes += self._state.mailboxes
        wait_for_any(self, mailboxes, self._frames_due_s - time.monotonic())
        if self._has_sim_time:  # /clock comes through the executor, and may run much faster than our own
            run_ready_callbacks(executor)
        for goal in self._goals:
            if len(self._waiting) >= MAX_WAITING:
                self._refuse(self._waiting.popleft()[0], InputError(f"{MAX_WAITING} later goals are waiting"))
            self._waiting.append((goal, time.monotonic()))
        self._answer_waiting()
        for relay in self._relays:
            relay.pass_on()
        self._state.take()  # at each wake, so that a goal finds little left to read
        if (now_s := time.monotonic()) < self._frames_due_s:
            return
        self._frames_due_s = now_s + FRAMES_PERIOD_S
        self._send_frames()
        if now_s >= self._executor_due_s:
            self._executor_due_s = now_s + EXECUTOR_PERIOD_S
            run_ready_callbacks(executor)

    def _follow_source(self) -> None:
        state, values, version = self._state, self.values, self._source.file.version
        state.find_drivers()
        has_changed = self._source.update()
        if self._source.file.version != version and not self._source.file.error:  # the file has the newer word
            state.tf.withdrawn.clear()
        if not has_changed:
            return
        robot, settings = self._source.robot, (values["frame_prefix"], values["seen_by"], bool(self._relays))
        self._corrector = Corrector(robot, state.joints, state.tf, *settings) if robot else None
        for relay in self._relays:
            relay.use(self._corrector.lenses if self._corrector else None)
        self._send_frames()  # so that the next report knows whether the joints have come

    def _send_frames(self) -> None:
        now_s, self._joints_trouble = self.now_s(), ""
        try:
            if self._corrector and not self._corrector.withdrawal:
                self._state.publish(self._corrector.tree.links, *self._corrector.frames(now_s))
        except InputError as error:
            self._joints_trouble = f"On {self._state.sources.topics}, {error}."

    def _answer_waiting(self) -> None:
        """Answers the goals in order, as a robot follows the last command that it gets."""
        while self._waiting:
            goal, received_s = self._waiting[0]
            try:
                self._answer(goal)
            except InputError as error:
                if isinstance(error, NotYetKnown) and time.monotonic() - received_s < STALE_S:
                    return
                self._refuse(goal, error)
            self._waiting.popleft()

    def _answer(self, goal: PoseStamped) -> None:
        now_s = self._state.take()
        if self._corrector is None or self._corrector.withdrawal:
            raise InputError(self._corrector.withdrawal if self._corrector else self._source.trouble)
        robot, (positions, T_base_command) = self._corrector.robot, self._corrector.command(edge_of(goal), now_s)
        arm, stamped = robot.arm, Header(stamp=goal.header.stamp, frame_id=robot.base)
        if self.values["controller_runs_urdf"] or not robot.pose_fault:
            command = messages.pose(stamped, se3.as_xyz_xyzw(T_base_command))
            self._commands.publish(command)
            # Servo drops a pose with an old stamp. A base that moves is only right at the goal's.
            if self._servo_commands.get_subscription_count() and not arm.base_joint_names:
                command.header = messages.header(robot.base, self.now_s())
                self._servo_commands.publish(command)
        names = [arm.joint_names[k] for k in arm.moving]
        self._joint_commands.publish(JointState(header=stamped, name=names, position=positions[arm.moving].tolist()))
        self._counts["commands"] += 1

    def _refuse(self, goal: PoseStamped, cause: InputError) -> None:
        self._counts["refusals"] += 1
        self._refusal = printable(f"No command for a goal in {goal.header.frame_id[:80]!r}: {cause}.")
        status = self.diagnostic_status(ERROR, self._refusal, {})
        self._refusals.publish(DiagnosticArray(header=goal.header, status=[status]))
        self._refused_s = time.monotonic()
        # As in ROS's own throttling, the place in the code tells one kind of message from another.
        kind = goal.header.frame_id, *((frame.f_code, line) for frame, line in traceback.walk_tb(cause.__traceback__))
        if self._refused_s - self._logged_s > REPEAT_LOG_S:
            self._logged, self._logged_s = set(), self._refused_s
        if kind not in self._logged and len(self._logged) < MAX_LOGGED:
            self._logged.add(kind)
            self.get_logger().error(self._refusal)
            self._report()

    def _report(self) -> None:
        corrector, values = self._corrector, dict[str, object](self._counts)
        if corrector:
            is_corrected = any(camera.record.calibration.corrected for camera in corrector.robot.cameras)
            values |= {"corrected": str(is_corrected).lower(), "made": corrector.robot.commanded.made}
            values["checked"] = self._source.file.status.checked
        source = self._source.trouble and f"{self._source.trouble}."
        if self._source.is_withdrawn or (corrector and corrector.withdrawal):
            self.diagnose(ERROR, "withdrawn", f"{corrector.withdrawal}." if corrector else source, values)
        elif time.monotonic() - self._refused_s < SHOWN_S:
            self.diagnose(ERROR, "refused", self._refusal, values, is_logged=True)
        elif not corrector:
            self.diagnose(WARN, "no_calibration", source, values)
        elif self._joints_trouble:
            self.diagnose(WARN, "no_joints", sentences(self._joints_trouble, source), values)
        else:
            ready = f"Goals for {corrector.robot.effector!r} become commands in {corrector.robot.base!r}."
            ready += f" The calibration was {self._source.file.status.last_check}."
            warnings = sentences(source, *self._warnings(corrector))
            self.warn_once(warnings)
            self.diagnose(WARN if warnings else OK, "ready", sentences(ready, warnings), values, bool(warnings))

    def _warnings(self, corrector: Corrector) -> list[str]:
        silent = [
            f"Goals that need the lens wait, as {each.silence}." for each in corrector.lenses.values() if each.silence
        ]
        fault = corrector.robot.pose_fault
        is_awaited = self._commands.get_subscription_count() or self._servo_commands.get_subscription_count()
        is_unsent = fault and is_awaited and not self.values["controller_runs_urdf"]
        return [*(relay.trouble for relay in self._relays), *silent, f"No pose is sent, as {fault}." * bool(is_unsent)]
