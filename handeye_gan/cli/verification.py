"""One camera's saved pose against a new solve."""

import argparse
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.covariance import largest_deg_mm
from handeye_gan.calibration.diagnosis.answers import scatter_m
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import visible
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Known, Settings
from handeye_gan.calibration.summary import one_line
from handeye_gan.cli.console import progress_bar
from handeye_gan.cli.data_options import is_paired, read_data
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import T_LINK_OPTICAL
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.bags import is_bag
from handeye_gan.online import watch
from handeye_gan.online.placement import may_carry_tool
from handeye_gan.online.record import Record

WORDS = {True: "FITS", False: "DOES NOT FIT", None: "CANNOT TELL"}
CLEAR_SIGMAS = 3  # chance seldom takes the new estimate so far
_SAME_DEG = 10


class Verification(NamedTuple):
    fits: bool | None
    facts: dict[str, Any]  # what --json prints
    text: str


def verified(old: Record, args: argparse.Namespace) -> Verification:
    mounting, from_bag = old.calibration.mounting, bool(args.data and is_bag(args.data))
    # The saved pose means something only between its own frames. A name equal to its role was never given.
    for role in ("base", "effector"):
        if not getattr(args, f"{role}_frame") and getattr(old.frames, role) != role:
            setattr(args, f"{role}_frame", getattr(old.frames, role))
    named = from_bag and old.frames.child != "camera" and not may_carry_tool(old.frames)
    args.child_frame = args.child_frame or old.frames.child * named
    if not from_bag and args.camera_frame and old.frames.camera not in ("camera", args.camera_frame):
        if args.camera_frame != old.frames.child:
            raise InputError(
                f"{args.calibration} places {old.frames.camera!r}, and the data are for {args.camera_frame!r}; "
                "only a bag holds the transform between them"
            )
        named, args.child_frame = True, args.camera_frame
    settings = Settings(
        mounting,
        args.camera_pose,
        ignore_time=args.ignore_time,
        seed=args.seed,
        paired=is_paired(args),
        known=Known.parse(args.known),
        trust_setup=args.trust_setup,
        good_mm=args.tolerance_mm,
        good_deg=args.tolerance_deg,
    )
    with progress_bar() as progress:
        robot, camera, frames = read_data(args, mounting, progress)
        new, evidence = solve(robot, camera, settings, frames, progress=progress)
        corrected = watch.correction_for(old.expected, robot) if old.expected and old.expected.is_physical else None
        if corrected and new.verdict != "rejected":  # left in, the flaws would pass for a move, or hide one
            streams = watch.corrected_streams(robot, camera, corrected.for_lens_of(camera), settings)
            # Data that were recorded with the exports installed are better as they are.
            evidence = min(solve(*streams, settings, frames, progress=progress)[1], evidence, key=_scatter_m)
    # The two may differ on where the camera is in the child.
    T_old_new = se3.inverse(old.frames.T_child_camera) @ frames.T_child_camera if named else np.eye(4)
    T_camera_compared = se3.inverse(frames.T_child_camera) if named else np.eye(4)

    fits, deg, mm, error_m, text = None, None, None, None, "the new data give no result"
    diagnosis, judgement = evidence.diagnosis, evidence.judgement
    if diagnosis and judgement and judgement.verdict != "rejected":
        fit, covariance = diagnosis.published.fit, judgement.covariance
        if corrected:
            fit, covariance = diagnosis.physical.fit, judgement.physical_covariance
        expected = corrected.expected if corrected else old.expected
        T_old = (expected.T_link_camera if expected else old.T_parent_camera) @ T_old_new
        pair = T_old @ T_camera_compared, fit.T_link_camera @ T_camera_compared
        (deg, mm), error_m = se3.distance_deg_mm(*pair), scatter_m(fit, T_old)
        if judgement.excitation.share >= 1:
            fits = _fits(np.array([deg, mm]), np.array(largest_deg_mm(covariance)), args)
        text = (
            f"{'once corrected, ' if corrected else ''}its working error on the new data is "
            f"{visible(1e3 * error_m, 2)} mm, and it is {mm:.2f} mm and {deg:.3f}° from what the new data give "
            f"(tolerance {args.tolerance_mm:g} mm and {args.tolerance_deg:g}°)"
        )
        if fits and old.calibration.corrected is None and new.corrected:
            text += ". The new data show a flaw that can be corrected"
        if fits is None:
            text += ", but they give only a weak result"
        if fits is False and not from_bag and se3.distance_deg_mm(pair[0] @ T_LINK_OPTICAL, pair[1])[0] < _SAME_DEG:
            fits, text = None, f"{text}, as a camera's link is from its optical frame. A bag relates the two"
    facts = {
        "format": 1,
        "fits": fits,
        "working_error_m": error_m,
        "difference_mm": mm,
        "difference_deg": deg,
        "new": new.as_dict(),
    }
    return Verification(fits, facts, f"{WORDS[fits]}: {text}.\nNew data: {one_line(new)}")


def _scatter_m(evidence: Evidence) -> float:
    """Returns how far the views misplace the target under the models that they came with."""
    return scatter_m(evidence.fit, evidence.fit.T_link_camera) if evidence.fit else np.inf


def _fits(distance: Array, sigma: Array, args: argparse.Namespace) -> bool | None:
    """Both are in degrees and millimetres. None if the new data are too uncertain to tell."""
    tolerance = np.array([args.tolerance_deg, args.tolerance_mm])
    if (sigma > tolerance).any():
        return None
    if (distance <= tolerance).all():
        return True
    return False if (distance > np.maximum(tolerance, CLEAR_SIGMAS * sigma)).any() else None
