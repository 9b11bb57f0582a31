"""What an engineer writes with SciPy in an hour: least squares on H·X·C = Y, and on the joints' origins too."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, correction
from handeye_gan.geometry.se3 import Array

LEVER_M = 0.1  # a radian's weight: about as far as a board's corners are from its centre
JOINT_METRIC = np.repeat([0.3, 1.0], 3)  # an arm's errors are about 0.2° for each millimetre


def with_steps(chain: Chain, steps: Array) -> Chain:
    """Six for each joint's origin."""
    pairs = zip(chain.joints, steps.reshape(-1, 6), strict=True)
    return chain.corrected({joint.child: correction(joint.origin[:3, 3], step) for joint, step in pairs})


def solve(H_of: Callable[[Array], Array], C: Array, X: Array, joints: int = 0, ridge: float = 0) -> tuple[Array, Array]:
    """X and the joints' steps, from a first X. `H_of` gives H for such steps, and `ridge` is their weight."""
    Y = se3.median(H_of(np.zeros(6 * joints)) @ X @ C)

    def residuals(values: Array) -> Array:
        steps = values[12:]
        seen = H_of(steps) @ se3.retract(X, values[:6]) @ C
        errors = se3.local_coordinates(se3.retract(Y, values[6:12]), seen) * np.repeat([LEVER_M, 1.0], 3)
        return np.r_[errors.ravel(), ridge * steps * np.tile(JOINT_METRIC, joints)]

    values = least_squares(residuals, np.zeros(12 + 6 * joints), method="lm", ftol=1e-6).x
    return se3.retract(X, values[:6]), values[12:]
