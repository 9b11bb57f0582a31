"""The model that the robot ran during a calibration. The published pose and the correction hold for no other."""

from typing import Any, NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.variables.joint_origins import IDLE
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, Joint
from handeye_gan.geometry.se3 import Array


class NominalArm(NamedTuple):
    """The arm as plain data, as the calibration file holds it."""

    joints: list[dict[str, Any]]
    fixed: list[list[float]]  # the pose of the fixed links before each joint, and after the last. Empty if unknown

    @classmethod
    def of(cls, chain: Chain, angles: Array | None = None) -> "NominalArm":
        """Returns the chain's. On /tf, a joint whose `angles` are constant shows neither its axis nor its kind."""
        travels = np.full(len(chain.joints), np.inf) if angles is None else np.ptp(angles, axis=0)
        known = [joint for joint, travel in zip(chain.joints, travels, strict=True) if joint.has_zero or travel > IDLE]
        fixed = se3.as_xyz_xyzw(np.array([*(joint.before for joint in chain.joints), chain.tip]))
        return cls(list(map(Joint.as_dict, known)), fixed.round(9).tolist() if len(known) == len(chain.joints) else [])
