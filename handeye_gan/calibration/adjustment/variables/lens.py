"""The lens: focal lengths, centre and distortion, starting from the given ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.adjustment.variable import Role, Variable, estimated_prior_sigma
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.corners import Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

# How far a camera's own file may be off. Pixels are square to far better than the focal length is known.
FOCAL, ASPECT, CENTRE_OF_WIDTH = 0.05, 0.003, 0.02
PINHOLE = np.array([0.1, 0.2, 0.003, 0.003, 0.1, *[0.03] * 3, *[0.002] * 6])  # in OpenCV's order
FISHEYE = np.array([0.05, 0.05, 0.02, 0.01])
USUAL_SHARE = 0.02  # of those, in a calibrated camera: 0.1% of the focal length, and half a pixel
FACTORY = 0.5, 7  # every other camera runs its factory's file, which is 7 times as far off: 0.5% rms over all
FACTORY_SHARE = FACTORY[1] * USUAL_SHARE
USUAL_WEIGHT = 1.0  # as much as one value that the data show
PIXEL_DECIMALS, K1_DECIMALS = 1, 3  # as a finding prints them: no calibration knows a lens better
EXPORT = "handeye-gan export CALIBRATION --format camera-info"


@dataclass(frozen=True, eq=False)
class Lens(Variable):
    optics: Optics

    name = "lens"
    role = Role.EXPORTED
    rival_name = "a wrong CameraInfo"
    remedy = f"{EXPORT} (for a camera that loads no CameraInfo, use the node corrector, or calibrate with --keep-lens)"
    export_name = "CameraInfo"
    tail = FACTORY
    least_effect_m = 0.00015  # half the miss that we aim for with a wrong lens

    @classmethod
    def candidates(cls, fit: Fit) -> list[Variable]:
        optics = fit.recording.optics
        if optics is None:
            return []
        kind = KeptLens if fit.recording.settings.keep_lens else Lens
        if optics.is_estimated:
            kind = EstimatedLens
        sigmas = _widest_sigmas(optics.lens)
        return [kind(optics, values=np.zeros(len(sigmas)), prior_sigmas=sigmas, learns_prior=not optics.is_estimated)]

    def with_estimated_prior(self, posterior_variances: Array) -> "Lens":
        """The values that the views show tell how far off the others are, which would otherwise follow the noise."""
        widest = _widest_sigmas(self.optics.lens)
        shares = self.values / widest, posterior_variances / widest**2, self.prior_sigmas / widest
        share = estimated_prior_sigma(*shares, FACTORY_SHARE, USUAL_WEIGHT)
        return replace(self, prior_sigmas=widest * np.clip(share, FACTORY_SHARE, 1))

    @property
    def usual_sigmas(self) -> Array:
        return USUAL_SHARE * _widest_sigmas(self.optics.lens)

    @property
    def has_sigma(self) -> bool:
        """Its prior never gets narrower than a factory's errors."""
        return True

    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        return replace(model, lens=self.optics.lens.adjusted(self.values))

    def pixel_jacobian(self, loop: KinematicLoop) -> Array:
        assert loop.resection
        return loop.resection.jacobian_lens

    def marker_jacobian(self, markers: Resection) -> Array:
        return markers.jacobian_lens

    def jacobian(self, loop: KinematicLoop) -> Array:
        return loop.jacobian_through_pixels(self.pixel_jacobian(loop))

    def finding(self, loop: KinematicLoop) -> Finding:
        changes = differences(self.optics.lens, self.optics.lens.adjusted(self.values))
        return Finding("intrinsics", f"The lens differs from its CameraInfo: {changes}.")

    def exported(self, loop: KinematicLoop, covariance: Callable[[], Array]) -> dict[str, Any]:
        return {"camera_info": self.optics.lens.adjusted(self.values).as_dict()}

    def imported(self, details: dict[str, Any]) -> "Lens":
        given = self.optics.lens
        other = Intrinsics(**details["camera_info"]) if "camera_info" in details else given
        if other.D.shape != given.D.shape:  # the camera has since been set to another model
            other = given
        zoom_x, zoom_y = np.log(np.diag(other.K)[:2] / np.diag(given.K)[:2])
        return replace(self, values=np.r_[zoom_x, zoom_y - zoom_x, (other.K - given.K)[:2, 2], other.D - given.D])


def _widest_sigmas(lens: Intrinsics) -> Array:
    coefficients = FISHEYE if lens.model == "equidistant" else PINHOLE[: len(lens.D)]
    return np.r_[FOCAL, ASPECT, [CENTRE_OF_WIDTH * lens.width] * 2, coefficients]


def differences(given: Intrinsics, found: Intrinsics) -> str:
    """In words. Values that would print alike are left out."""
    parts = []
    for name, old, new, decimals, unit in _named_values(given, found):
        if _shows(new - old, decimals):
            parts.append(f"{name} is {new:.{decimals}f}{unit}, not {old:.{decimals}f}")
    if _shows(shift_px := float(np.linalg.norm((found.K - given.K)[:2, 2])), PIXEL_DECIMALS):
        parts.append(f"the principal point is {shift_px:.{PIXEL_DECIMALS}f} px off")
    return "; ".join(parts) or "its distortion is slightly off"


def _shows(difference: float, decimals: int) -> bool:
    """Whether it reaches the last digit that is printed."""
    return abs(difference) >= 10.0**-decimals


def _named_values(given: Intrinsics, found: Intrinsics) -> Iterator[tuple[str, float, float, int, str]]:
    (old_x, old_y), (new_x, new_y) = np.diag(given.K)[:2], np.diag(found.K)[:2]
    if abs(np.log(new_y / new_x * old_x / old_y)) < ASPECT:
        yield "the focal length", old_x, new_x, PIXEL_DECIMALS, " px"
    else:
        yield "fx", old_x, new_x, PIXEL_DECIMALS, " px"
        yield "fy", old_y, new_y, PIXEL_DECIMALS, " px"
    if (given.model == "equidistant") == (found.model == "equidistant"):  # else they mean different things
        yield "k1", given.D[0], found.D[0], K1_DECIMALS, ""


class KeptLens(Lens):
    """The user cannot install another, so its error is only named."""

    role = Role.NAMED
    remedy = "Give the camera a true CameraInfo, and calibrate again without --keep-lens."

    def imported(self, details: dict[str, Any]) -> "KeptLens":
        return replace(self, values=np.zeros_like(self.values))


class EstimatedLens(Lens):
    """With no given lens, there is no result without it."""

    role = Role.ALWAYS

    @property
    def usual_sigmas(self) -> Array:
        return self.prior_sigmas
