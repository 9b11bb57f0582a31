"""The node that answers goals with commands for a nominal controller. It moves no robot, and never loads torch."""

import math
import re
import time
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped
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
SOURCE_PERIOD_S = 0.5
MAX_WAITING = 1000  # goals: twice what the fastest sender has in STALE_S
SHOWN_S = 5.0  # a refusal or a doubt: an aggregator that looks once a second sees it, and so does a person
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
        self._joints_trouble = self._refusal = self._doubt = ""
        self._logged: set[str] = set()
        self._refused_s = self._doubted_s = self._logged_s = -math.inf
        self._follow_source()
        self._commands = self.create_publisher(PoseStamped, "command", MAX_WAITING)
        self._goals = Mailbox(self, PoseStamped, "goal", MAX_WAITING)
        self._has_sim_time = self.get_parameter("use_sim_time").value
        self._frames_due_s = self._executor_due_s = 0.0
        self.every(SOURCE_PERIOD_S, self._follow_source)
        self.every(1.0, self._report)

    def spin_once(self, executor: Any) -> None:
        """Our own loop, as the executor would add a millisecond to each goal, and a third to our share of a core."""
        mailboxes = [self._goals, *(relay.mailbox for relay in self._relays)]
        if self._waiting and time.monotonic() - self._waiting[0][1] < EAGER_S:
            mailboxes += self._state.mailboxes
        wait_for_any(self, mailboxes, self._frames_due_s - time.monotonic())
        if self._has_sim_time:  # /clock comes through the executor, and may run much faster than our own
            run_ready_callbacks(executor)
        for goal in self._goals:
            if len(self._waiting) >= MAX_WAITING:
                self._refuse(self._waiting.popleft()[0], f"{MAX_WAITING} later goals are waiting")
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
        if not self._source.update():
            return
        robot, state, values = self._source.robot, self._state, self.values
        settings = values["frame_prefix"], values["seen_by"]
        self._corrector = Corrector(robot, state.joints, state.tf, *settings) if robot else None
        for relay in self._relays:
            relay.use(self._corrector.lenses if self._corrector else None)

    def _send_frames(self) -> None:
        now_s, self._joints_trouble = self.now_s(), ""
        try:
            if self._corrector:
                self._state.publish(self._corrector.tree.links, *self._corrector.frames(now_s))
        except InputError as error:
            self._joints_trouble = f"On {self._state.joints_topic}, {error}."

    def _answer_waiting(self) -> None:
        """In order, as a robot follows the last command that it gets."""
        while self._waiting:
            goal, received_s = self._waiting[0]
            try:
                self._answer(goal)
            except InputError as error:
                if isinstance(error, NotYetKnown) and time.monotonic() - received_s < STALE_S:
                    return
                self._refuse(goal, str(error))
            self._waiting.popleft()

    def _answer(self, goal: PoseStamped) -> None:
        now_s = self._state.take()
        if self._corrector is None:
            raise InputError(self._source.trouble)
        T_base_command = self._corrector.command(edge_of(goal), now_s)
        stamped = Header(stamp=goal.header.stamp, frame_id=self._corrector.robot.base)
        self._commands.publish(messages.pose(stamped, se3.as_xyz_xyzw(T_base_command)))
        self._counts["commands"] += 1
        if self._corrector.doubt:
            self._doubt, self._doubted_s = self._corrector.doubt, time.monotonic()

    def _refuse(self, goal: PoseStamped, cause: str) -> None:
        self._counts["refusals"] += 1
        self._refusal = printable(f"No command for a goal in {goal.header.frame_id[:80]!r}: {cause}.")
        self._refused_s, kind = time.monotonic(), re.sub(r"[\d.]+", "", self._refusal)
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
        source = self._source.trouble and f"{self._source.trouble}."
        if time.monotonic() - self._refused_s < SHOWN_S:
            self.diagnose(ERROR, "refused", self._refusal, values, is_logged=True)
        elif not corrector:
            self.diagnose(WARN, "no_calibration", source, values)
        elif self._joints_trouble:
            self.diagnose(WARN, "no_joints", sentences(self._joints_trouble, source), values)
        else:
            ready = f"Goals for {corrector.robot.effector!r} become commands in {corrector.robot.base!r}."
            warnings = sentences(source, *self._warnings(corrector))
            self.warn_once(warnings)
            self.diagnose(WARN if warnings else OK, "ready", sentences(ready, warnings), values, bool(warnings))

    def _warnings(self, corrector: Corrector) -> list[str]:
        unchecked = [
            f"No CameraInfo has come for {camera!r}, so its driver is taken to have the lens of the calibration; "
            "set camera_info_topic."
            for camera, lens in corrector.lenses.items()
            if lens.is_unchecked
        ]
        doubt = self._doubt if time.monotonic() - self._doubted_s < SHOWN_S else ""
        return [*(relay.trouble for relay in self._relays), *unchecked, doubt]
