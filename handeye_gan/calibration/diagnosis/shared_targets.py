"""Cameras that see one target share its pose, unless their views say that it was mounted anew in between."""

from collections.abc import Mapping

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables.poses import TargetPose
from handeye_gan.calibration.adjustment.variables.shift import size_in_words
from handeye_gan.calibration.diagnosis.comparison import Comparison
from handeye_gan.calibration.findings import Finding
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC

DIFFERENT_CHI2 = 27.9  # of six degrees of freedom: chance exceeds it once in 10,000 times


def with_shared_targets(
    states: Mapping[str, State], targets: Mapping[str, str], comparison: Comparison
) -> tuple[dict[str, State], dict[str, Finding]]:
    """Each camera's state, in which those that agree name one key, and a finding for each that does not agree."""
    shared, findings = dict(states), {}
    places: dict[str, list[TargetPose]] = {}  # by target: the pose of the first camera to see it in each place
    for camera, state in states.items():
        (own,), known = state.every(TargetPose), places.setdefault(targets[camera], [])
        if same := next((pose for pose in known if _agree(pose, own, comparison)), None):
            shared[camera] = State(same if variable is own else variable for variable in state)
            continue
        if known:
            size = size_in_words(se3.local_coordinates(known[0].T, own.T))
            findings[camera] = Finding(
                "target_moved",
                f"This camera sees the target {size} from where {known[0].owner!r} sees it, so they do not share its "
                "pose. If it was mounted anew between their runs, give each its own `target`.",
            )
        known.append(own)
    return shared, findings


def _agree(a: TargetPose, b: TargetPose, comparison: Comparison) -> bool:
    step, columns = se3.local_coordinates(a.T, b.T), comparison.state.columns([a.key, b.key])
    jacobian = np.c_[-np.eye(6), np.eye(6)]
    covariance = jacobian @ comparison.covariance[np.ix_(columns, columns)] @ jacobian.T
    is_small = np.linalg.norm(step * METRIC) < TargetPose.least_effect_m
    return bool(is_small or step @ np.linalg.solve(covariance, step) < DIFFERENT_CHI2)
