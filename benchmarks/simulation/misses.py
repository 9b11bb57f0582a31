"""What a calibration is worth on a simulated rig."""

import numpy as np

from handeye_gan.calibration.corrections import corrections_in
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Record
from handeye_gan.sim.rig import T_CENTRE_TARGET, TOOL, Rig


def true_miss_m(rig: Rig, X: Array, chain: Chain, times_s: Array, T_camera_target: Array | None = None) -> float:
    """Returns the rms miss of whoever believes X and `chain`, looks at the board at these times and reaches for it.

    `T_camera_target` is where a flawed camera reports the board.
    """
    q, centre = rig.joints(times_s), se3.inverse(T_CENTRE_TARGET)[:, 3]
    seen = rig.T_camera_target(times_s) @ centre
    reported = seen if T_camera_target is None else T_camera_target @ centre
    aim, point = se3.apply(X, reported), se3.apply(rig.X, seen)
    if rig.mounting == "eye-in-hand":
        aim, point = se3.apply(chain.forward_kinematics(q), aim), se3.apply(rig.true_hand(q), point)
    home = rig.arm.homes[rig.mounting]
    goals = np.tile(chain.forward_kinematics(home), (len(q), 1, 1))
    goals[:, :, 3] += aim - goals @ TOOL
    q = rig.arm.reach(goals, home, chain)
    # What the arm cannot reach is no fault of the calibration.
    misses = (rig.true_hand(q) @ TOOL - point) - (chain.forward_kinematics(q) @ TOOL - aim)
    return float(np.sqrt((misses**2).sum(1).mean()))


def misses_m(rig: Rig, record: Record, times_s: Array) -> tuple[float, float]:
    """A tool's miss as published, and with the corrected arm installed."""
    as_is, corrected = true_miss_m(rig, record.T_parent_camera, rig.arm.chain, times_s), record.calibration.corrected
    if corrected is None:
        return as_is, as_is
    chain = rig.arm.chain.corrected(corrections_in(corrected.details.get("joints", [])))
    return as_is, true_miss_m(rig, corrected.T_parent_child @ record.frames.T_child_camera, chain, times_s)
