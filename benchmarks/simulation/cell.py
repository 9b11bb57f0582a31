"""The live logic on a simulated rig and simulated time, so that an hour takes minutes."""

from collections.abc import Callable

import numpy as np

from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.links import Hop, LinkStream
from handeye_gan.geometry.stream import PoseStream, stamps_of
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.online.diagnostics import state_of
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.online.session import WATCH_PERIOD_S, Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.solvers.interface import silent
from simulation.sensors import Sensors


class Cell:
    """Solves take no simulated time here."""

    def __init__(
        self, rig: Rig, sensors: Sensors, seed: int = 0, ledger: Ledger | None = None, accepts: bool = False
    ) -> None:
        """With `accepts`, an operator accepts each proposal while nothing is in force."""
        self.rig, self.sensors, self._rng, self._accepts = rig, sensors, np.random.default_rng(seed), accepts
        self.buffer, self.time_s = PoseBuffer(), 0.0
        self.session = Session(Settings(rig.mounting), 10.0, ledger or Ledger(FRAMES, rig.mounting, [], False), 0.0)
        self.published: list[Record] = []
        self.alarms = self.withdrawals = 0

    @property
    def state(self) -> str:
        return state_of(self.session)[1]

    def run(self, duration_s: float, until: Callable[[], bool] = lambda: False) -> float:
        """The seconds that passed until the condition held, or infinity."""
        began_s = self.time_s
        while self.time_s - began_s < duration_s:
            span = self.rig, self.time_s, self.time_s + WATCH_PERIOD_S
            self.step(self.sensors.robot(*span), self.sensors.camera(*span, self._rng))
            if until():
                return self.time_s - began_s
        return np.inf

    def replay(self, robot: PoseStream, camera: PoseStream, end_s: float = np.inf) -> None:
        """Steps on through a recording, up to that time from its start."""
        robot_s, camera_s = (stamps_of(each) - stamps_of(robot)[0] for each in (robot, camera))
        for start_s in np.arange(self.time_s, min(end_s, robot_s[-1]), WATCH_PERIOD_S):
            self.step(
                robot[(robot_s - start_s) // WATCH_PERIOD_S == 0], camera[(camera_s - start_s) // WATCH_PERIOD_S == 0]
            )

    def step(self, robot: PoseStream, camera: PoseStream) -> None:
        """One period of the watch, in which these poses arrived."""
        session, before, was_in_force = self.session, self.state, self.session.ledger.in_force
        self.time_s += WATCH_PERIOD_S
        self.buffer.add(_on_tf(robot) if isinstance(robot, ArmStream) else robot, camera, self.time_s)
        session.observe(self._snapshot(whole=False))
        self.alarms += before != "disturbed" == self.state
        if session.is_due(self.time_s):
            job = session.plan(self._snapshot(whole=True), self.time_s)
            session.conclude(job, job.run(silent))
        self.withdrawals += bool(was_in_force and not session.ledger.in_force)
        if self._accepts and session.ledger.proposal and not session.ledger.in_force:
            session.accept()
        record = session.ledger.in_force
        if record and not (self.published and record.calibration is self.published[-1].calibration):
            is_restated = self.published and _answers(record) == _answers(self.published[-1])
            self.published[len(self.published) - bool(is_restated) :] = [record]

    def _snapshot(self, whole: bool) -> Snapshot:
        buffer = self.buffer
        streams, corners = (buffer.streams(), buffer.corners()) if whole else (buffer.recent(), None)
        return Snapshot(*streams, FRAMES, motion=buffer.motion, track=buffer.track(whole), corners=corners)


def _answers(record: Record) -> list[bytes]:
    corrected = record.calibration.corrected
    return [record.T_parent_child.tobytes(), corrected.T_parent_child.tobytes() if corrected else b""]


def _on_tf(arm: ArmStream) -> LinkStream:
    joints = arm.chain.joints
    hops = [Hop(joint.parent, joint.child, True, None) for joint in joints]
    hops.append(Hop(joints[-1].child, FRAMES.effector, True, tuple(se3.as_xyz_xyzw(arm.chain.tip))))
    links = np.stack([joint.T_parent_child(angles) for joint, angles in zip(joints, arm.angles.T, strict=True)], 1)
    return LinkStream(arm, hops, se3.as_xyz_xyzw(links))
