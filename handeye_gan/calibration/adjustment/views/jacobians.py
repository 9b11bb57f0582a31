"""How the views' residuals follow each variable."""

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import (
    CameraPose,
    Clock,
    DepthScale,
    DetectorBias,
    Focus,
    JointOrigins,
    KinematicSurrogate,
    Lens,
    Readout,
    Sag,
    Shift,
    TargetPose,
    TargetScale,
    TargetShape,
)
from handeye_gan.calibration.adjustment.views.loop import KinematicLoop
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

ON_PIXELS = Lens, Readout, Focus, TargetShape


def pose_jacobian(variable: Variable, loop: KinematicLoop) -> Array:
    """Returns the (n, 6, size) Jacobian of the pose residuals."""
    match variable:
        case CameraPose():
            return _through_shift(loop.jacobian_camera, loop.model.shifts.get("camera"))
        case TargetPose():
            return _through_shift(loop.jacobian_target, loop.model.shifts.get("target"))
        case Clock():
            return -np.stack([loop.tangent, loop.tangent * (loop.views.times_s - variable.middle_s)[:, None]], 2)
        case Shift():
            by_pose = loop.jacobian_camera if variable.side == "camera" else loop.jacobian_target
            by_shift = by_pose @ se3.retract_jacobian(loop.model.shifts[variable.side])
            return _by_coefficients(by_shift, variable.weights(loop.views))
        case DetectorBias():
            return loop.jacobian_detection @ variable.response(loop.views.T_camera_target)
        case JointOrigins():
            return loop.jacobian_chain @ variable.tip_jacobian(loop.recording.chain, loop.angles)
        case Sag():
            of_chain = variable.chain_jacobian(loop.recording, loop.angles)
            return loop.jacobian_chain @ se3.retract_jacobian(of_chain @ variable.values) @ of_chain
        case KinematicSurrogate():
            features = variable.features(loop.recording.as_base_effector(loop.robot.T_targetlink_cameralink))
            by_error = _effector_jacobian(loop) @ se3.retract_jacobian(features @ variable.values.reshape(6, 6))
            return _by_coefficients(by_error, features)
        # With the measured position, shrinking would gain by shrinking the noise, even where the hand only pivots.
        case TargetScale():
            return loop.jacobian_detection[:, :, 3:] @ loop.predicted_T_camera_target[:, :3, 3:]
        case DepthScale(axis=axis):
            return (
                loop.jacobian_detection[:, :, 3 + axis, None] * loop.predicted_T_camera_target[:, axis, 3, None, None]
            )
    # The others move the corners' pixels, and with them each view's own pose.
    assert loop.resection
    scaled = loop.jacobian_detection * np.r_[1, 1, 1, loop.model.position_scale]
    return scaled @ loop.resection.pose_response(pixel_jacobian(variable, loop))


def pixel_jacobian(variable: Variable, loop: KinematicLoop) -> Array:
    """Returns the (n, 2m, size) Jacobian of the corners' pixels, for a variable that is one of ON_PIXELS."""
    assert loop.resection
    match variable:
        case Lens():
            return loop.resection.jacobian_lens
        case Readout():
            return loop.resection.jacobian_readout
        case Focus():
            by_focal_length = loop.resection.jacobian_lens[..., :1]
            return by_focal_length * variable.nearness(loop.views.T_camera_target)[:, None, None]
        case TargetShape():
            return loop.resection.jacobian_shape(variable.basis)
    raise TypeError(f"the views do not depend on {variable.name}")


def _through_shift(jacobian: Array, shift: Array | None) -> Array:
    """Allows for a view's shift, which turns the axes of a rotation that is applied before it."""
    if shift is None:
        return jacobian
    return np.concatenate([jacobian[..., :3] @ se3.rotation_exp(shift[:, :3]), jacobian[..., 3:]], 2)


def _by_coefficients(by_step: Array, weights: Array) -> Array:
    """Returns the Jacobian by k six-vectors, whose sum under the (n, k) weights is each view's step."""
    return (by_step[:, :, None] * weights[:, None, :, None]).reshape(len(weights), 6, -1)


def _effector_jacobian(loop: KinematicLoop) -> Array:
    """Returns the Jacobian by a step of the effector along the base's axes."""
    if not loop.recording.is_chain_reversed:
        return loop.jacobian_chain
    H = loop.T_targetlink_cameralink
    return -loop.jacobian_chain @ se3.step_transfer(H[:, :3, :3], lever=-se3.inverse(H)[:, :3, 3])
