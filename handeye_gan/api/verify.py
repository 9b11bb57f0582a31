"""Whether a saved calibration still fits new data."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.api.cell_file import CellOptions, concerning_camera
from handeye_gan.api.messages import warn
from handeye_gan.api.options import Options
from handeye_gan.api.reading import read_camera
from handeye_gan.calibration.adjustment.covariance import largest_deg_mm
from handeye_gan.calibration.cell import FORMAT, joined
from handeye_gan.calibration.diagnosis.answers import scatter_m
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import visible
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.summary import one_line
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import T_LINK_OPTICAL
from handeye_gan.geometry.se3 import Array
from handeye_gan.io import saved
from handeye_gan.io.bags import is_bag
from handeye_gan.online import watch
from handeye_gan.online.placement import may_carry_tool
from handeye_gan.online.record import Record
from handeye_gan.solvers.interface import Progress

WORDS = {True: "FITS", False: "DOES NOT FIT", None: "CANNOT TELL"}
CLEAR_SIGMAS = 3  # chance seldom takes the new estimate so far
_SAME_DEG = 10


class Verification(NamedTuple):
    fits: bool | None
    facts: dict[str, Any]  # what --json prints
    text: str


def verify(
    path: Path, cell: CellOptions, tolerance_mm: float, tolerance_deg: float, progress: Progress
) -> Verification:
    """Checks each camera alone, so that one which has moved cannot drag the others along."""
    results = {}
    for name, old in _records_for(cell, path).items():
        with concerning_camera(cell.path, name):
            options = replace(cell.cameras[name], good_mm=tolerance_mm, good_deg=tolerance_deg)
            results[name] = _verified(old, *_in_saved_frames(options, old, path), progress)
    fits = min((each.fits for each in results.values()), key=[False, None, True].index)
    facts = {name: each.facts for name, each in results.items()}
    text = joined({name: each.text for name, each in results.items()}, f"The cell: {WORDS[fits]}.")
    return Verification(fits, facts.get("") or {"format": FORMAT, "fits": fits, "cameras": facts}, text)


def _records_for(cell: CellOptions, path: Path) -> saved.Cameras:
    """Returns the saved camera for each one's new data."""
    cameras = saved.load_any(path)
    if cell.path is None:
        found = [
            each
            for each in cameras.values()
            if cell.cameras[""].camera_frame in (each.frames.camera, each.frames.child)
        ]
        if len(cameras) > 1 and len(found) != 1:
            frames = ", ".join(repr(record.frames.camera) for record in cameras.values())
            raise InputError(
                f"{path} holds a cell; give new data for its cameras with --cell, or choose one with "
                f"--camera-frame: {frames}"
            )
        return {"": next(iter(found or cameras.values()))}
    if "" in cameras:
        raise InputError(f"{path} holds one camera and not a cell; give its data without --cell")
    if unknown := [name for name in cell.cameras if name not in cameras]:
        raise InputError(f"{cell.path} has the camera {unknown[0]!r}, and {path} only {', '.join(map(repr, cameras))}")
    if unchecked := [name for name in cameras if name not in cell.cameras]:
        warn(f"{cell.path} has no data for {', '.join(map(repr, unchecked))}, so the answer leaves that out")
    return {name: cameras[name] for name in cell.cameras}


def _in_saved_frames(options: Options, old: Record, path: Path) -> tuple[Options, bool]:
    """Returns the options for the saved pose's own frames, and whether the new data then have its child frame too."""
    frames, from_bag = old.frames, _has_bag(options)
    # A name that equals its role was never given.
    base = options.base_frame or frames.base * (frames.base != "base")
    effector = options.effector_frame or frames.effector * (frames.effector != "effector")
    has_child = from_bag and frames.child != "camera" and not may_carry_tool(frames)
    child = options.child_frame or frames.child * has_child
    if not from_bag and options.camera_frame and frames.camera not in ("camera", options.camera_frame):
        if options.camera_frame != frames.child:
            raise InputError(
                f"{path} places {frames.camera!r}, and the data are for {options.camera_frame!r}; "
                "only a bag holds the transform between them"
            )
        has_child, child = True, options.camera_frame
    mounting = old.calibration.mounting
    return replace(options, mounting=mounting, base_frame=base, effector_frame=effector, child_frame=child), has_child


def _has_bag(options: Options) -> bool:
    return bool(options.bag and is_bag(options.bag))


def _verified(old: Record, options: Options, has_child: bool, progress: Progress) -> Verification:
    robot, camera, settings, frames, *_ = read_camera(options, progress)
    new, evidence = solve(robot, camera, settings, frames, progress=progress)
    corrected = watch.correction_for(old.expected, robot) if old.expected and old.expected.is_physical else None
    if corrected and new.verdict != "rejected":  # left in, the flaws would pass for a move, or hide one
        streams = watch.corrected_streams(robot, camera, corrected.for_lens_of(camera), settings)
        # Data that were recorded with the exports installed are better as they are.
        evidence = min(solve(*streams, settings, frames, progress=progress)[1], evidence, key=_scatter_m)
    # The two may differ on where the camera is in the child.
    T_old_new = se3.inverse(old.frames.T_child_camera) @ frames.T_child_camera if has_child else np.eye(4)
    T_camera_compared = se3.inverse(frames.T_child_camera) if has_child else np.eye(4)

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
            fits = _fits(np.array([deg, mm]), np.array(largest_deg_mm(covariance)), options)
        text = (
            f"{'once corrected, ' if corrected else ''}its working error on the new data is "
            f"{visible(1e3 * error_m, 2)} mm, and it is {mm:.2f} mm and {deg:.3f}° from what the new data give "
            f"(tolerance {options.good_mm:g} mm and {options.good_deg:g}°)"
        )
        if fits and old.calibration.corrected is None and new.corrected:
            text += ". The new data show a flaw that can be corrected"
        if fits is None:
            text += ", but they give only a weak result"
        if (
            fits is False
            and not _has_bag(options)
            and se3.distance_deg_mm(pair[0] @ T_LINK_OPTICAL, pair[1])[0] < _SAME_DEG
        ):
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


def _fits(distance: Array, sigma: Array, options: Options) -> bool | None:
    """Returns None if the new data are too uncertain to tell. Both arguments are in degrees and millimetres."""
    tolerance = np.array([options.good_deg, options.good_mm])
    if (sigma > tolerance).any():
        return None
    if (distance <= tolerance).all():
        return True
    return False if (distance > np.maximum(tolerance, CLEAR_SIGMAS * sigma)).any() else None
