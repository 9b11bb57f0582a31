"""The time of `command` on arms of each kind, beside a plain inverse kinematics."""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import parser, print_table
from simulation.arms import FIVE_AXES, SIX_AXES

import handeye_gan
from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.geometry.chain import NO_LIMITS, Joint
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.inverse_kinematics import InverseKinematics
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.urdf_writer import urdf_text
from handeye_gan.sim.arms import PANDA, controlled
from handeye_gan.sim.rig import FRAMES

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from cells import HeadRobot
from corrections import Truth

START_RAD, MOVE_RAD = 0.2, 1.0  # the most on each joint, from its home and then to the goal; a slide's are in metres
PEER_SHARE = 5  # every fifth goal is also solved plainly, which is slow


class Robot(NamedTuple):
    urdf: str
    frames: Frames
    home: Array
    mounting: str = "eye-in-hand"


def robots() -> dict[str, Robot]:
    panda, six, five = (arm.homes["eye-in-hand"] for arm in (PANDA, SIX_AXES, FIVE_AXES))
    of_six, turning = Frames("link0", "link7"), '"joint{}" type="continuous">'.format
    rail = Joint("floor", "link0", np.eye(4), np.eye(3)[1])
    on_rail = urdf_text(replace(SIX_AXES.chain, joints=(rail, *SIX_AXES.chain.joints)), SIX_AXES.effector)
    on_rail = on_rail.replace(turning(0), '"joint0" type="prismatic">')
    mimic = '<mimic joint="joint2" multiplier="-1" offset="1.5" />'
    mimicking = SIX_AXES.urdf().replace(turning(5), turning(5) + mimic)
    return {
        "Panda": Robot(PANDA.urdf(), FRAMES, panda),
        "Panda, near the last joint's limit": Robot(PANDA.urdf(), FRAMES, panda + 1.89 * np.eye(7)[6]),
        "Panda, from a head": Robot(
            HeadRobot().urdf_text, replace(FRAMES, base="head"), np.r_[0, 0, panda], "eye-to-hand"
        ),
        "six joints": Robot(SIX_AXES.urdf(), of_six, six),
        "six joints on a rail": Robot(on_rail, Frames("floor", "link7"), np.r_[0, six]),
        "five joints": Robot(FIVE_AXES.urdf(), Frames("link0", "link6"), five),
        "five joints and a mimic": Robot(mimicking, of_six, np.delete(six, 4)),
    }


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began_s = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began_s


def times(robot: Robot, folder: Path, count: int, batch: int, rng: np.random.Generator) -> list[object]:
    truth = Truth(folder, robot.urdf, robot.frames, robot.mounting)
    model = handeye_gan.load(truth.path, truth.urdf_path)
    arm = Kinematics.between(truth.urdf, robot.frames.base, robot.frames.effector, {})
    lower, upper = InverseKinematics(arm.nominal, arm.coupling, arm.offsets).limits
    starts = robot.home + rng.uniform(-START_RAD, START_RAD, (count, len(robot.home)))
    moves = rng.uniform(-MOVE_RAD, MOVE_RAD, starts.shape) * np.isin(range(len(robot.home)), arm.moving)
    # Poses of the nominal arm, as a program asks for. With under six joints, the true one cannot quite take them.
    goals = truth.nominal.forward_kinematics(arm.angles((starts + moves).clip(lower, upper)))
    ours_s, plain_s, answered = [], [], []
    for k, (goal, q) in enumerate(zip(goals, starts, strict=True)):
        try:
            ours_s.append(seconds(model.command, goal, q))
            answered.append(k)
        except ValueError:
            continue
        if k % PEER_SHARE == 0:
            plain_s.append(seconds(controlled, truth.nominal, goal[None], arm.angles(q), NO_LIMITS))
    rows = np.resize(answered, batch)
    batch_s = seconds(model.command, goals[rows], starts[rows])
    median_s, slow_s = np.percentile(ours_s, [50, 99])
    return [count - len(answered), 1e3 * median_s, 1e3 * slow_s, median_s / np.median(plain_s), batch_s]


def main(argv: Sequence[str] | None = None) -> int:
    args = parser(__doc__).parse_args(argv)
    (count, batch), rng = (10, 20) if args.quick else (1000, 10_000), np.random.default_rng(args.seed)
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, *times(robot, Path(folder), count, batch, rng)] for name, robot in robots().items()]
    header = "arm", "refused", "one goal, ms: median", "99th percentile", "to the plain one", f"{batch:,} goals, s"
    print_table(f"Time of `command`, for {count:,} goals", header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
