"""A simulated arm with its controller, and the errors that real ones have."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from handeye_gan.geometry import panda, se3
from handeye_gan.geometry.chain import METRIC, Chain, correction
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.urdf_writer import urdf_text

ERROR_RAD, ERROR_M = np.radians(0.15), 0.0005  # on each axis; two measured Pandas have 0.2° to 0.7° and 1 mm at most
MARGIN_RAD = 0.1  # a spline through solutions may overshoot them
STEPS, STRIDE_RAD = 25, 0.2  # of the controller, which can so turn a joint most of the way round
DAMPING, PULL_BACK = 2e-3, 1e-5  # these keep it clear of singularities, and its elbow near the start


@dataclass(frozen=True, eq=False)
class Arm:
    chain: Chain
    effector: str
    homes: dict[str, Array]  # by mounting
    elbow: Array = field(default_factory=lambda: np.zeros(1))  # a step of the angles that leaves the hand about still

    @property
    def limits(self) -> Array:
        """The (2, joints) limits. A joint without any stays within a turn."""
        return np.transpose([joint.limits for joint in self.chain.joints]).clip(-2 * np.pi, 2 * np.pi)

    def flawed(self, rng: np.random.Generator, size: float = 1.0) -> Chain:
        """Returns a true chain. Joint 1 and the last one's place on its axis stay, as no camera shows them."""
        joints, steps = (
            self.chain.joints,
            rng.normal(size=(len(self.chain.joints), 2, 3)) * size * [[ERROR_RAD], [ERROR_M]],
        )
        axis = joints[-1].axis_in_parent
        steps[0], steps[-1] = 0, steps[-1] - np.outer(steps[-1] @ axis, axis)
        return self.chain.corrected(
            {j.child: correction(j.origin[:3, 3], step.ravel()) for j, step in zip(joints, steps, strict=True)}
        )

    def reach(self, T_base_effector: Array, start: Array, chain: Chain | None = None) -> Array:
        """Returns the angles at which its controller arrives, clear of the joints' limits."""
        limits = self.limits[0] + MARGIN_RAD, self.limits[1] - MARGIN_RAD
        return controlled(chain or self.chain, T_base_effector, start, limits)

    def urdf(self) -> str:
        return urdf_text(self.chain, self.effector)


def controlled(chain: Chain, T_base_goal: Array, start: Array, limits: tuple[Any, Any], steps: int = STEPS) -> Array:
    """Returns the angles at which a simulated Cartesian controller arrives, within the limits.

    It is plain damped least squares, and not the corrector's solver, whose commands it has to judge.
    """
    q = np.broadcast_to(start, (len(T_base_goal), len(chain.joints)))
    is_free = np.broadcast_to(np.less(*limits), q.shape)[..., None]
    for _ in range(steps):
        jacobian, T_now = chain.jacobian(q)
        J = jacobian.swapaxes(1, 2) * METRIC * is_free
        pull = se3.apply(J, se3.local_coordinates(T_now, T_base_goal) * METRIC) + PULL_BACK * (start - q)
        step = np.linalg.solve(J @ J.swapaxes(1, 2) + DAMPING * np.eye(q.shape[1]), pull[..., None])[..., 0]
        q = (q + step.clip(-STRIDE_RAD, STRIDE_RAD)).clip(*limits)
    return q


PANDA = Arm(
    panda.chain(),
    "panda_link8",
    {
        "eye-in-hand": np.array([0, -0.1, 0, -2.0, 0, 1.9, 0.8]),
        "eye-to-hand": np.array([0, -0.3, 0, -2.2, 0, 2.5, 0.8]),
    },
    np.array([1, 0, -1, 0, 0, 0, 0]),
)
