"""Arms of six and of five joints, beside the simulator's Panda."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, Joint
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.arms import Arm


def _chain(origins: Array, axes: str, tip: Array) -> Chain:
    joints = (
        Joint(f"link{k}", f"link{k + 1}", origin, np.eye(3)["xyz".index(axis)])
        for k, (origin, axis) in enumerate(zip(origins, axes, strict=True))
    )
    return Chain(tuple(joints), tip)


def _shifts(*xyz: tuple[float, float, float]) -> Array:
    return se3.from_parts(np.eye(3), xyz)


SIX_AXES = Arm(
    _chain(
        _shifts((0, 0, 0.3), (0.05, 0, 0.1), (0, 0, 0.4), (0.04, 0, 0.2), (0, 0, 0.2), (0, 0, 0.08)),
        "zyyzyz",
        _shifts((0, 0, 0.02))[0],
    ),
    "link7",
    {"eye-in-hand": np.array([0, 0.2, 1.4, 0, 1.3, 0]), "eye-to-hand": np.array([0, 0, 1.4, 0, 0.9, 0])},
)
FIVE_AXES = Arm(
    _chain(
        _shifts((0, 0, 0.1), (0.03, 0, 0.08), (0, 0, 0.25), (0, 0, 0.25), (0, 0, 0.08)),
        "zyyyz",
        _shifts((0, 0, 0.02))[0],
    ),
    "link6",
    {"eye-in-hand": np.array([0, 0.1, 1.3, 0.9, 0]), "eye-to-hand": np.array([0, 0, 1.3, 0.5, 0])},
)
