"""Each flaw in words: its name, its size and its remedy."""

from collections.abc import Iterator

import numpy as np

from handeye_gan.calibration.adjustment.variable import Variable
from handeye_gan.calibration.adjustment.variables import (
    DepthScale,
    Drift,
    Focus,
    JointOrigins,
    KeptLens,
    KinematicSurrogate,
    Lens,
    Move,
    Readout,
    Shift,
    Slip,
    TargetScale,
    TargetShape,
)
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.candidates import ASPECT
from handeye_gan.calibration.findings import Finding, sentences
from handeye_gan.geometry.chain import Joint
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

NAMED_SHARE = 0.3  # of the larger of a board's stretch and its bow, from which the other is named too
PIXEL_DECIMALS = 1  # no calibration knows a lens more finely
EXPORT_LENS = "handeye-gan export CALIBRATION --format camera-info"

# Each completes "the data fit … about as well".
NAMES: dict[type[Variable], str] = {
    TargetScale: "a wrong square size",
    TargetShape: "a stretched or bowed board",
    DepthScale: "a wrong focal length",
    Lens: "a wrong CameraInfo",
    KeptLens: "a wrong CameraInfo",
    Focus: "a lens that refocuses",
    Readout: "a rolling shutter",
    JointOrigins: "errors of the arm",
    KinematicSurrogate: "errors of the arm",
    Slip: "a mount that slips",
    Drift: "a stream that drifts",
}
# Each says how to export the flaw, or else how to mend it.
REMEDIES: dict[type[Variable], str] = {
    TargetScale: "Measure the squares, and calibrate again with their true size.",
    DepthScale: "Calibrate the lens or give the images themselves, and calibrate again.",
    Lens: f"{EXPORT_LENS} "
    "(for a camera that loads no CameraInfo, use the node corrector, or calibrate with --keep-lens)",
    KeptLens: "Give the camera a true CameraInfo, and calibrate again without --keep-lens.",
    Focus: "Switch the autofocus off, and calibrate again.",
    JointOrigins: "handeye-gan export CALIBRATION --format corrected-urdf --urdf FILE "
    "(for a controller that keeps its own model, use the node corrector or handeye_gan.load)",
}


def finding_of(flaw: Variable, fit: Fit) -> Finding:
    match flaw:
        case TargetScale():
            return scale_finding(flaw.factor, fit.recording.settings.square_m)
        case TargetShape():
            return Finding("board_shape", _shape(flaw, fit))
        case DepthScale():
            error = np.expm1(-flaw.values[0])
            return Finding(
                "intrinsics",
                f"The camera's depths are {abs(error):.1%} too {'long' if error > 0 else 'short'} while sideways "
                "distances are right, so its focal length is that far off. Calibrate the camera again.",
            )
        case Lens():
            changes = differences(flaw.given, flaw.intrinsics)
            return Finding("intrinsics", f"The lens differs from its CameraInfo: {changes}.")
        case Focus():
            change = np.ptp(flaw.values[0] * flaw.nearness(fit.views.T_camera_target))
            return Finding(
                "intrinsics",
                f"The focal length changes by {change:.1%} with the target's distance, as it does in a lens that "
                f"refocuses. {REMEDIES[Focus]}",
            )
        case Readout():
            return Finding(
                "rolling_shutter",
                f"The camera takes {1e3 * abs(flaw.time_s):.0f} ms to read its rows. The result allows for that, but "
                "other programs do not: let the arm rest before they measure.",
            )
        case JointOrigins():
            return Finding("kinematics", _joints(flaw, fit))
        case KinematicSurrogate():
            return Finding(
                "kinematics",
                "The residuals follow the hand's pose, as they do where the arm or the lens differs from its model. To "
                "have it corrected, record each link on /tf or give --joints and --urdf, and give the images "
                "themselves.",
            )
        case Drift():
            size = size_in_words(flaw.values.reshape(-1, 6).sum(0))
            return Finding(
                "drift",
                f"One stream drifts against the other, by {size} over the recording, as SLAM and odometry do. The "
                "result rests on short motions alone. If the camera watches a board, check that the board is fixed.",
            )
    assert isinstance(flaw, Shift)
    message = _shift(flaw, fit)
    return Finding("camera_moved", message) if flaw.side == "camera" else Finding("target_moved", message)


def size_in_words(steps: Array) -> str:
    """Returns the largest turn and the largest shift among one or more six-vectors."""
    radians, metres = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).max(0)
    return f"{np.degrees(radians):.2f}° and {1e3 * metres:.1f} mm"


def _shift(shift: Shift, fit: Fit) -> str:
    size = size_in_words(shift.values)
    if not isinstance(shift, Move):
        return (
            f"The {shift.side} seems to be slipping: by {size} over the recording. The result is for its end. Tighten "
            "the mount, and record again."
        )
    # To the camera, a frame that the controller switches looks like a move of whatever is fixed to that frame.
    is_on_hand = (shift.side == "camera") == (fit.recording.settings.mounting == "eye-in-hand")
    switch = f"the robot's {'tool' if is_on_hand else 'base'} frame was switched"
    if not fit.is_timed:
        if shift.side == "target":
            return f"The target was in two places, {size} apart, or {switch}. The poses from both were used."
        return (
            f"The poses fall into two groups whose camera positions differ by {size}, and without matching stamps it "
            f"is unknown which is the newer. Check the camera's mount, and whether {switch}; then record again."
        )
    when = fit.recording.when(shift.stamp_s(fit.recording.views))
    if shift.side == "target":
        return f"The target moved by {size}, {when}, or {switch}. The poses from both sides were used."
    return (
        f"The camera seems to have moved by {size}, {when}. Only the poses since then were used. Check its mount, and "
        f"whether {switch}: the result holds only for the frame that was set last."
    )


def scale_finding(factor: float, square_m: float) -> Finding:
    size = f"{factor * square_m:.5g} m, not {square_m:g} m" if square_m else f"{factor:.4g} times the size given"
    message = f"The camera's distances are {abs(1 / factor - 1):.1%} too {'long' if factor < 1 else 'short'}. "
    return Finding("scale", message + f"The square size that fits is {size}. Measure the squares.")


def _shape(shape: TargetShape, fit: Fit) -> str:
    assert fit.recording.optics
    aspect, bow_m = shape.values[0], np.ptp(shape.basis[:, 2] @ shape.values)
    stretch_m, faults, remedies = abs(aspect) * np.ptp(fit.recording.optics.points, axis=0).max(), [], []
    if stretch_m >= NAMED_SHARE * bow_m:
        longer, shorter = "xy" if aspect > 0 else "yx"
        faults.append(f"squares are {abs(aspect):.2%} longer along its {longer} axis than along {shorter}")
        remedies.append("measure the squares both ways, or print it again at 100%")
    if bow_m >= NAMED_SHARE * stretch_m:
        faults.append(f"surface is {1e3 * bow_m:.2f} mm from flat")
        remedies.append("glue it to glass or to an aluminium plate")
    return (
        f"The board's {', and its '.join(faults)}. The result allows for that, but other programs do not: "
        f"{', and '.join(remedies)}."
    )


def _joints(arm: JointOrigins, fit: Fit) -> str:
    size = size_in_words(arm.steps[arm.rows(fit.recording.chain)])
    offsets = [
        zero_in_words(arm.joints[child], arm.zero_offset(child)) for child in arm.joints if child in arm.zero_offsets
    ]
    return sentences(f"The arm's joints are up to {size} from where its model has them.", *offsets)


def zero_in_words(joint: Joint, zero: float) -> str:
    size = f"{1e3 * abs(zero):.0f} mm" if joint.is_prismatic else f"{np.degrees(abs(zero)):.0f}°"
    way = "more" if zero > 0 else "less"
    return f"The zero of {joint.label} is off: its true value is about {size} {way} than reported."


def differences(given: Intrinsics, found: Intrinsics) -> str:
    """Says how two lenses differ, in no more digits than a calibration knows. What would print alike is left out."""
    parts = []
    for name, old, new, decimals, unit in _named_values(given, found):
        if abs(new - old) >= 10.0**-decimals:
            parts.append(f"{name} is {new:.{decimals}f}{unit}, not {old:.{decimals}f}")
    if (shift_px := np.linalg.norm((found.K - given.K)[:2, 2])) >= 10.0**-PIXEL_DECIMALS:
        parts.append(f"the principal point is {shift_px:.{PIXEL_DECIMALS}f} px off")
    return "; ".join(parts) or "its distortion is slightly off"


def _named_values(given: Intrinsics, found: Intrinsics) -> Iterator[tuple[str, float, float, int, str]]:
    (old_x, old_y), (new_x, new_y) = np.diag(given.K)[:2], np.diag(found.K)[:2]
    if abs(np.log(new_y / new_x * old_x / old_y)) < ASPECT:
        yield "the focal length", old_x, new_x, PIXEL_DECIMALS, " px"
    else:
        yield "fx", old_x, new_x, PIXEL_DECIMALS, " px"
        yield "fy", old_y, new_y, PIXEL_DECIMALS, " px"
    if (given.model == "equidistant") == (found.model == "equidistant"):  # else they mean different things
        yield "k1", given.D[0], found.D[0], 3, ""
