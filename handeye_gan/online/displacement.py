"""Whether two results put the camera in the same place."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Physical, Record

NEGLIGIBLE = np.repeat([np.radians(0.04), 0.0004], 3)  # a smaller step of the camera is no move
MOVE_SIGMAS = 4  # chance hardly ever takes two estimates of one pose so far apart
VAGUER = 3  # times the old result's σ: a new one with more cannot vouch for it


def is_apart(estimate: Record | Physical, old: Record) -> bool:
    """Returns whether the two put the camera in different places, by more than both uncertainties allow."""
    step = se3.local_coordinates(old.T_parent_camera, estimate.T_parent_camera)
    return bool((abs(step) > np.maximum(MOVE_SIGMAS * np.hypot(old.sigma, estimate.sigma), NEGLIGIBLE)).any())


def has_stayed(new: Record, old: Record) -> bool:
    """Returns whether the new physical estimate finds the camera where the old result has it, and about as sharply."""
    if new.physical is None or old.flaws or is_apart(new.physical, old):
        return False
    return _size(new.physical.sigma) <= VAGUER * _size(np.maximum(old.sigma, NEGLIGIBLE))


def distance(a: Record, b: Record) -> float:
    return _size(se3.local_coordinates(a.T_parent_camera, b.T_parent_camera))


def _size(step: Array) -> float:
    return float(np.linalg.norm(step / NEGLIGIBLE))
