"""The flaws that every solve looks for, and their priors.

Most have a wide prior, by which a flawed cell is found, and a narrow tolerance, within which a sound cell stays.
"""

import numpy as np

from handeye_gan.calibration.adjustment.variable import Hyperprior, Variable
from handeye_gan.calibration.adjustment.variables import (
    BoardBias,
    DepthScale,
    EstimatedLens,
    Focus,
    JointOrigins,
    KeptLens,
    KinematicSurrogate,
    Lens,
    LensBias,
    Readout,
    Sag,
    Shift,
    Slip,
    TargetScale,
    TargetShape,
    TurnBias,
)
from handeye_gan.calibration.adjustment.variables.target import shape_basis
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.miss.posterior import FACTORY_TAIL
from handeye_gan.calibration.recording.motion import ROUGHLY_ALONG
from handeye_gan.calibration.recording.thinning import spread
from handeye_gan.calibration.settings import SCALE_TOLERANCE
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M, METRIC, embed
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

BEYOND_TOLERANCE = 2.5  # times the tolerance: one sound cell in eighty is that far off

# Of the logarithm. A printer that fits to the page, and a CameraInfo for another mode, err by a few per cent.
WRONG_SIZE = 0.05
# How far the rest of a camera's own file may be off. Pixels are square to far better than the focal length is known.
ASPECT, CENTRE_OF_WIDTH = 0.003, 0.02
PINHOLE = np.array([0.1, 0.2, 0.003, 0.003, 0.1, *[0.03] * 3, *[0.002] * 6])  # in OpenCV's order
FISHEYE = np.array([0.05, 0.05, 0.02, 0.01])
FOCUS_M = 0.005  # the focal length of a webcam, which is the kind that refocuses unasked
CALIBRATED_SHARE = 0.02  # of all those, in a calibrated camera: 0.1% of the focal length, and half a pixel

READOUT_S = 0.03  # a colour camera reads its rows over most of a frame
GLOBAL_SHUTTER_S = 0.001  # its rows only seem to differ
BENT_BOARD = np.full(4, 0.01)  # a printer's feed and a cardboard's bow stay within this share of the length
STIFF_BOARD = np.array([3e-4, 4e-4, 4e-4, 4e-4])  # a good print on a plate
LOOSE_MOUNT = np.full(6, 0.05)  # radians and metres over the recording; more would have fallen off
TIGHT_MOUNT = np.repeat([2e-4, 1e-4], 3)  # it creeps by this much as it warms
LEAST_SHIFT = np.array([np.radians(0.1), 0.0015])  # an arm's backlash and its warming can pass for a smaller shift
SAG_RAD = np.radians(0.1)  # a cobot's shoulder, with the arm stretched out level
ARM_ERROR_M = 0.001  # for each of the path's own widths
VAGUE = 0.5  # the weight of a typical size where most cells are far better or far worse

# On a short path, an error that follows the pose also follows the time. So a slip needs this many distinct places.
LEAST_PLACES = 10
LEAST_WIDTH = 0.01  # radians or metres: it keeps the noise of a still hand from counting as a motion
BOARD_OF_RANGE = 0.4  # people hold a board where it fills about a third of the image


def exceeds_tolerance(flaw: Variable) -> bool:
    """Returns whether its size is worth a finding, whatever its effect."""
    if isinstance(flaw, Shift):  # at any time of the recording
        return bool((np.linalg.norm(flaw.values.reshape(-1, 2, 3).cumsum(0), axis=2) > LEAST_SHIFT).any())
    if flaw.tolerance is None:
        return True
    # A loose tolerance that the user gives widens the prior. A size that the views have measured is still told.
    tolerance = flaw.tolerance.clip(max=SCALE_TOLERANCE) if isinstance(flaw, TargetScale) else flaw.tolerance
    return bool((abs(flaw.values) > BEYOND_TOLERANCE * tolerance).any())


def target_scale(fit: Fit) -> TargetScale:
    return TargetScale.zero(sigmas=WRONG_SIZE, tolerance=np.array([fit.recording.settings.scale_tolerance]))


def of_camera(fit: Fit) -> list[Variable]:
    """Returns the flaws of the target and of the camera that these views could show."""
    recording, optics = fit.recording, fit.recording.optics
    if optics is None:
        axis = int(abs(recording.R_camera_optical[:, 2]).argmax())
        depth = DepthScale.zero(axis, sigmas=WRONG_SIZE, tolerance=np.array([CALIBRATED_SHARE * WRONG_SIZE]))
        return [target_scale(fit), depth]
    shape = TargetShape.zero(shape_basis(optics.points), sigmas=BENT_BOARD, tolerance=STIFF_BOARD)
    depth_m, tolerance = float(np.median(fit.target_centres[:, 2])), np.array([CALIBRATED_SHARE * FOCUS_M])
    focus = Focus.zero(recording.target_centre, depth_m, sigmas=FOCUS_M, tolerance=tolerance)
    flaws = [target_scale(fit), shape, _lens(optics, recording.settings.keep_lens), focus]
    if fit.is_timed and recording.is_moving:
        flaws.append(Readout.zero(sigmas=READOUT_S, tolerance=np.array([GLOBAL_SHUTTER_S])))
    return flaws


def _lens(optics: Optics, is_kept: bool) -> Lens:
    widest = _widest_sigmas(optics.lens)
    if optics.is_estimated:
        return EstimatedLens.zero(optics.lens, sigmas=widest)
    # The values that the views show tell how far off the others are, which would otherwise follow the noise.
    factory_share = FACTORY_TAIL.factor * CALIBRATED_SHARE
    hyperprior = Hyperprior(factory_share * widest, factors=(1, 1 / factory_share))
    kind = KeptLens if is_kept else Lens
    return kind.zero(optics.lens, sigmas=widest, tolerance=CALIBRATED_SHARE * widest, hyperprior=hyperprior)


def _widest_sigmas(lens: Intrinsics) -> Array:
    coefficients = FISHEYE if lens.model == "equidistant" else PINHOLE[: len(lens.D)]
    return np.r_[WRONG_SIZE, ASPECT, [CENTRE_OF_WIDTH * lens.width] * 2, coefficients]


def slips(fit: Fit) -> list[Variable]:
    steps_m = np.linalg.norm(np.diff(embed(fit.T_targetlink_cameralink), axis=0), axis=1)
    # Along a path, a new place takes about a radian's worth of motion. A stop or a rest is one by itself.
    places = 1 + (np.minimum(steps_m / LEVER_M, 1).sum() if fit.recording.is_moving else len(steps_m))
    if not fit.is_timed or places < LEAST_PLACES:
        return []
    first_s, last_s = fit.views.times_s[fit.inliers][[0, -1]]
    return [
        Slip.zero(side, first_s, last_s, sigmas=LOOSE_MOUNT, tolerance=TIGHT_MOUNT) for side in ("camera", "target")
    ]


def surrogate(fit: Fit) -> KinematicSurrogate:
    T_base_effector = fit.recording.as_base_effector(fit.T_targetlink_cameralink)
    middle, width_m = se3.nearest_pose(T_base_effector.mean(0)), max(spread(T_base_effector), LEAST_WIDTH)
    sigmas = np.tile(ARM_ERROR_M / METRIC, 6)
    return KinematicSurrogate.zero(middle, width_m, sigmas=sigmas, hyperprior=Hyperprior(sigmas, VAGUE))


def of_arm(fit: Fit, arms: list[JointOrigins]) -> list[Variable]:
    """Returns those of the arms that lie on this camera's chain, with the errors that the joints could else absorb."""
    assert fit.recording.arm
    chain = fit.recording.arm.chain
    flaws: list[Variable] = [arm for arm in arms if arm.lies_on(fit.recording.chain)]
    if not flaws:
        return []
    if not any(joint.is_upward for joint in chain.joints):  # such a base tilts against gravity
        sigmas = np.full(len(chain.joints), SAG_RAD)
        flaws.append(Sag.zero(chain, sigmas=sigmas, hyperprior=Hyperprior(sigmas)))
    return flaws if fit.recording.optics else [*flaws, *_corner_biases(fit), _turn_bias(fit)]


def _corner_biases(fit: Fit) -> list[Variable]:
    """Returns them for a grid about the point at which the target wobbles least."""
    pivot = fit.noise.pivot(fit.stop_count) * [1, 1, 0]
    centres = se3.transformed(fit.views.T_camera_target[fit.inliers], pivot)
    ranges_m = np.linalg.norm(centres, axis=1)
    if (centres[:, 2] / ranges_m).min() < ROUGHLY_ALONG:  # the frame is no optical one, or a pinhole's terms explode
        return []
    grid = np.array([[x, y, 0] for x in (-0.5, 0, 0.5) for y in (-0.5, 0, 0.5)])
    points = pivot + BOARD_OF_RANGE * np.median(ranges_m) * grid
    return [
        kind.zero(points, sigmas=np.ones_like(kind.UNITS), hyperprior=Hyperprior(np.ones_like(kind.UNITS), VAGUE))
        for kind in (LensBias, BoardBias)
    ]


def _turn_bias(fit: Fit) -> TurnBias:
    T_camera_target, units = fit.views.T_camera_target[fit.inliers], np.ones(2 * TurnBias.TERMS)
    middle = se3.nearest_pose(T_camera_target.mean(0))
    turns = se3.local_coordinates(middle, T_camera_target)[:, :3]
    width_rad = max(float(np.sqrt(np.mean(turns**2))), LEAST_WIDTH)
    # A narrower prior changes nothing, and estimating it takes iterations.
    return TurnBias.zero(middle, width_rad, sigmas=units, hyperprior=Hyperprior(units, VAGUE, factors=(1, np.inf)))
