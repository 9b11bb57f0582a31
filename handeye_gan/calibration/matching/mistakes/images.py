"""The hypothesis that the given lens is grossly wrong. A slightly wrong one is the diagnosis's to correct."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from handeye_gan.calibration.diagnosis.flaw_wording import differences
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.matching.mistakes.hypothesis import Hypothesis, on_side, refusing
from handeye_gan.calibration.recording.recording import GROSS_ERROR_VIEWS
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.lens_estimate import estimated_lens
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.stream import PoseStream

AS_WELL = 1.5  # times the reprojection error of a lens that was fitted to these very corners, which has a head start


def lenses(camera: PoseStream) -> Iterator[Hypothesis]:
    if not isinstance(camera, CornerStream) or camera.optics.is_estimated:
        return
    given = camera.optics.lens
    found = estimated_lens(camera.optics.points, camera.pixels, given.width, given.height)
    if found is None:
        return
    found = replace(found, R=given.R)
    cause = f"the lens that their corners show: {differences(given, found)}"
    remedy = (
        "Check that the camera file or CameraInfo is for this camera and this image size, and for raw or rectified "
        "images as they are. Or calibrate from --images without --intrinsics, which estimates the lens."
    )
    if other := _under_the_other_model(given):
        sample = camera[:: 1 + len(camera) // GROSS_ERROR_VIEWS]
        if np.median(_resected(sample, other).rms_px) < AS_WELL * np.median(_resected(sample, found).rms_px):
            found, cause = other, f"their camera's coefficients read as {other.model}, and not as {given.model}"
            remedy = f"Write `distortion_model: {other.model}` into the camera file."
    message = f"The given lens is far off. The views fit the robot with {cause}. {remedy}"
    yield refusing("a wrong camera file", on_side("camera", partial(_through, found)), Finding("intrinsics", message))


def _under_the_other_model(lens: Intrinsics) -> Intrinsics | None:
    """Returns the lens as a fisheye for a pinhole or the reverse, as files seldom say whose four coefficients are."""
    if lens.D[4:].any():
        return None
    return replace(lens, D=lens.D[:4], model="plumb_bob" if lens.model == "equidistant" else "equidistant")


def _resected(camera: CornerStream, lens: Intrinsics) -> Resection:
    return Resection.of(camera.as_matrices(), camera.optics.points, camera.pixels, lens)


def _through(lens: Intrinsics, camera: PoseStream) -> PoseStream:
    assert isinstance(camera, CornerStream)
    poses = PoseStream(_resected(camera, lens).T_camera_target, camera.stamps_s)
    return CornerStream(poses, replace(camera.optics, lens=lens), camera.pixels)
