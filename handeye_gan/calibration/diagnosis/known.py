"""A component of the camera's position that the motion cannot show, and the user has measured."""

from handeye_gan.calibration.adjustment.variables import CameraPose, MeasuredCameraPose
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.single import adjust
from handeye_gan.calibration.findings import Finding
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array


def with_known_component(fit: Fit, T_child_camera: Array) -> Fit:
    known, pose = fit.recording.settings.known, fit.state.only(CameraPose)
    if known is None or not fit.recording.excitation.is_given:
        return fit
    point = se3.inverse(T_child_camera)[:3, 3]
    measured = MeasuredCameraPose(pose.T, known, point, values=pose.values, prior_sigmas=pose.prior_sigmas)
    return adjust(fit.recording, fit.state.replacing(measured), fit.views, fit.noise)


def given_findings(fit: Fit, T_parent_child: Array) -> list[Finding]:
    known = fit.recording.settings.known
    if known is None:
        return []
    name = "xyz"[known.axis]
    if fit.state.find(MeasuredCameraPose):
        message = f"{name} is {known.metres:g} m as given. Nothing has checked it, and σ leaves out its error."
        return [Finding("given", message)]
    found_m = T_parent_child[known.axis, 3]
    return [
        Finding(
            "given", f"The motion shows {name} to be {found_m:.4f} m, so the given {known.metres:g} m was not used."
        )
    ]
