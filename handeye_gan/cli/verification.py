"""One camera's saved pose against a new solve."""

import argparse
from typing import Any, NamedTuple

from handeye_gan.calibration.diagnosis.answers import scatter_m
from handeye_gan.calibration.findings import visible
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import largest_sigma
from handeye_gan.calibration.settings import Known, Settings
from handeye_gan.calibration.summary import one_line
from handeye_gan.cli.console import progress_bar
from handeye_gan.cli.data_options import is_paired, read_data
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import T_LINK_OPTICAL
from handeye_gan.io.bags import is_bag
from handeye_gan.online.placement import may_carry_tool
from handeye_gan.online.record import Record

WORDS = {True: "FITS", False: "DOES NOT FIT", None: "CANNOT TELL"}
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

    fits, deg, mm, text = None, None, None, "the new data give no result"
    if new.T_parent_child is not None:
        pair = (
            (old.T_parent_child, new.T_parent_child)
            if named
            else (old.T_parent_camera, new.T_parent_child @ frames.T_child_camera)
        )
        deg, mm = se3.distance_deg_mm(*pair)
        sigma_deg, sigma_mm = largest_sigma(new)
        if mm <= args.tolerance_mm and deg <= args.tolerance_deg:
            fits = True if new.verdict == "good" else None
        elif mm > max(args.tolerance_mm, 3 * sigma_mm) or deg > max(args.tolerance_deg, 3 * sigma_deg):
            fits = False if new.verdict == "good" else None
        text = f"it is {mm:.2f} mm and {deg:.3f}° from what the new data give"
        text += f" (tolerance {args.tolerance_mm:g} mm and {args.tolerance_deg:g}°)"
        if fits and old.calibration.corrected is None and new.corrected:
            text += ". The new data show a flaw that can be corrected"
        if new.verdict != "good":
            text += ", but they give only a weak result"
        if fits is False and not from_bag and se3.distance_deg_mm(pair[0] @ T_LINK_OPTICAL, pair[1])[0] < _SAME_DEG:
            fits, text = None, f"{text}, as a camera's link is from its optical frame. A bag relates the two"
    error_m = None
    if evidence.fit and new.T_parent_child is not None:
        X = (
            old.T_parent_child @ se3.inverse(new.T_parent_child) @ evidence.fit.T_link_camera
            if named
            else old.T_parent_camera
        )
        error_m = scatter_m(evidence.fit, X)
        text = f"its working error on the new data is {visible(1e3 * error_m, 2)} mm, and {text}"
    facts = {
        "format": 1,
        "fits": fits,
        "working_error_m": error_m,
        "difference_mm": mm,
        "difference_deg": deg,
        "new": new.as_dict(),
    }
    return Verification(fits, facts, f"{WORDS[fits]}: {text}.\nNew data: {one_line(new)}")
