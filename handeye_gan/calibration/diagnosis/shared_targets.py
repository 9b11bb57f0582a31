"""Cameras that see one target share its pose, unless their views say that it was mounted anew in between."""

from collections.abc import Mapping

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import TargetPose
from handeye_gan.calibration.diagnosis.flaw_wording import size_in_words
from handeye_gan.calibration.diagnosis.selection import Selection, Thresholds
from handeye_gan.calibration.findings import Finding
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

DIFFERENT_CHI2 = 27.9  # of six degrees of freedom: chance exceeds it once in 10,000 times


def with_shared_targets(
    states: Mapping[str, State], targets: Mapping[str, str], selection: Selection
) -> tuple[dict[str, State], dict[str, Finding]]:
    """Returns states in which cameras that agree on a target name one key, and a finding for each that does not."""
    poses = {camera: state.only(TargetPose) for camera, state in states.items()}
    shared, findings = dict(states), {}
    places: dict[str, list[list[TargetPose]]] = {}  # by target: the poses that agree, for each place it was seen in
    # The sharpest come first, as a vague one agrees with everyone.
    for camera in sorted(poses, key=lambda name: np.trace(_covariance(selection, poses[name]))):
        own, known = poses[camera], places.setdefault(targets[camera], [])
        agreeing = [place for place in known if all(_agree(pose, own, selection) for pose in place)]
        if len(agreeing) == 1:
            shared[camera] = State(agreeing[0][0] if variable is own else variable for variable in states[camera])
            agreeing[0].append(own)
        if agreeing:  # with several, it is too vague to tell which
            continue
        known.append([own])
        first = known[0][0]
        step = se3.local_coordinates(first.T, own.T)
        if np.linalg.norm(step * METRIC) > Thresholds().effect_m:
            findings[camera] = Finding(
                "target_moved",
                f"This camera sees the target {size_in_words(step)} from where {first.owner!r} sees it, so they do not "
                "share its pose. If it was mounted anew between their runs, give each its own `target`.",
            )
    return shared, findings


def _agree(a: TargetPose, b: TargetPose, selection: Selection) -> bool:
    step, jacobian = se3.local_coordinates(a.T, b.T), np.c_[-np.eye(6), np.eye(6)]
    covariance = jacobian @ _covariance(selection, a, b) @ jacobian.T
    return bool(step @ np.linalg.solve(covariance, step) < DIFFERENT_CHI2)


def _covariance(selection: Selection, *poses: TargetPose) -> Array:
    columns = selection.state.columns(pose.key for pose in poses)
    return selection.covariance[np.ix_(columns, columns)]
