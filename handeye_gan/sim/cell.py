"""The live logic on a simulated rig and simulated time, so that an hour takes minutes."""

from collections.abc import Callable

import numpy as np

from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream
from handeye_gan.geometry.links import Hop, LinkStream
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.online.buffer import PoseBuffer
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.online.session import WATCH_PERIOD_S, Session
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.sim.rig import FRAMES, Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.solvers.interface import silent


class Cell:
    """Solves take no simulated time here."""

    def __init__(self, rig: Rig, sensors: Sensors, seed: int = 0, ledger: Ledger | None = None) -> None:
        self.rig, self.sensors, self._rng = rig, sensors, np.random.default_rng(seed)
        self.buffer, self.time_s = PoseBuffer(), 0.0
        self.session = Session(Settings(rig.mounting), 10.0, ledger or Ledger(FRAMES, rig.mounting, [], False), 0.0)
        self.published: list[Record] = []
        self.alarms = 0

    @property
    def state(self) -> str:
        return self.session.state()[1]

    def run(self, duration_s: float, until: Callable[[], bool] = lambda: False) -> float:
        """The seconds that passed until the condition held, or infinity."""
        began_s = self.time_s
        while self.time_s - began_s < duration_s:
            span = self.rig, self.time_s, self.time_s + WATCH_PERIOD_S
            self.step(self.sensors.robot(*span), self.sensors.camera(*span, self._rng))
            if until():
                return self.time_s - began_s
        return np.inf

    def step(self, robot: PoseStream, camera: PoseStream) -> None:
        """One period of the watch, in which these poses arrived."""
        session, before = self.session, self.state
        self.time_s += WATCH_PERIOD_S
        self.buffer.add(_on_tf(robot) if isinstance(robot, ArmStream) else robot, camera, self.time_s)
        session.observe(
            Snapshot(*self.buffer.recent(), FRAMES, motion=self.buffer.motion, track=self.buffer.track(False))
        )
        self.alarms += before != "disturbed" == self.state
        if session.is_due(self.time_s):
            job = session.plan(
                Snapshot(*self.buffer.streams(), FRAMES, motion=self.buffer.motion, track=self.buffer.track(True)),
                self.time_s,
            )
            session.conclude(job, job.run(silent))
        if session.ledger.published and session.ledger.published not in self.published[-1:]:
            self.published.append(session.ledger.published)


def _on_tf(arm: ArmStream) -> LinkStream:
    joints = arm.chain.joints
    hops = [Hop(joint.parent, joint.child, True, None) for joint in joints]
    hops.append(Hop(joints[-1].child, FRAMES.effector, True, tuple(se3.as_xyz_xyzw(arm.chain.tip))))
    links = np.stack([joint.T_parent_child(angles) for joint, angles in zip(joints, arm.angles.T, strict=True)], 1)
    return LinkStream(arm, hops, se3.as_xyz_xyzw(links))
