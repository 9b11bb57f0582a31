"""When a new result may take the place of the published one. A robot moves on it, and its TF should not jitter."""

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.online.record import Physical, Record

NEGLIGIBLE = np.repeat([np.radians(0.04), 0.0004], 3)
CONTRADICTION_SIGMAS = 4
DIFFERENCE_SIGMAS = 3  # of a sharper result, by which it must differ to be worth a change of TF
SHARPER = 0.6  # of the published σ: a gain that is worth a change of TF
LOWER_MISS = 0.9  # of the saved correction's: a gain that is worth saving, as TF stays
WORSENED = 1.5  # times the working error, which a shorter path only lowers
VAGUER = 3  # times the error that the old result is shown to have: a larger σ would likely trade it for a worse one


def contradicts(new: Record, old: Record) -> bool:
    """They differ by more than both uncertainties allow."""
    return bool(
        _significant(
            se3.local_coordinates(old.T_parent_camera, new.T_parent_camera), np.hypot(old.sigma, new.sigma)
        ).any()
    )


def confirms(new: Record, old: Record) -> bool:
    """With its flaws allowed for, the new one finds the camera where the old one has it, and about as sharply."""
    if new.physical is None or old.flaws or _shown_error(new, old).any():
        return False
    return _size(new.physical.sigma) <= VAGUER * _size(np.maximum(old.sigma, NEGLIGIBLE))


def allows(physical: Physical, old: Record) -> bool:
    """The camera may still be where the old one has it."""
    return not _significant(
        se3.local_coordinates(old.T_parent_camera, physical.T_parent_camera), np.hypot(old.sigma, physical.sigma)
    ).any()


def apart(a: Record, b: Record) -> float:
    return _size(se3.local_coordinates(a.T_parent_camera, b.T_parent_camera))


def reveals(new: Record, old: Record) -> bool:
    """The old one may have been too hopeful: it missed a flaw, or how much one matters."""
    return bool(new.flaws - old.flaws) or (bool(new.flaws) and new.grade < old.grade)


def is_less_certain(new: Record, old: Record) -> bool:
    return new.grade < old.grade or (new.grade == old.grade and _size(new.sigma) > _size(old.sigma))


def is_comparable(new: Record, old: Record) -> bool:
    return _size(new.sigma) <= VAGUER * _size(np.maximum(old.sigma, NEGLIGIBLE))


def is_no_worse(new: Record, old: Record, has_moved: bool) -> bool:
    """Whether the new one's σ is within the old one's error. After a move, that is the error from before it."""
    lacks_tilt = [any(each.code == "degenerate_motion" for each in one.calibration.findings) for one in (new, old)]
    error = np.zeros(6) if has_moved else _shown_error(new, old)
    return lacks_tilt[0] <= lacks_tilt[1] and _size(new.sigma) <= _size(np.hypot(old.sigma, error))


def supersedes(new: Record, old: Record) -> bool:
    if is_less_certain(new, old) and not _refutes(new, old):
        return False
    if reveals(new, old):
        return True
    if new.grade != old.grade:
        return new.grade > old.grade
    if _has_sharper_correction(new, old):
        return True
    differs = (
        abs(se3.local_coordinates(old.T_parent_camera, new.T_parent_camera))
        > np.maximum(DIFFERENCE_SIGMAS * new.sigma, NEGLIGIBLE)
    ).any()
    is_sharper = _size(new.sigma) < SHARPER * _size(old.sigma)
    return contradicts(new, old) or bool((differs or old.flaws - new.flaws) and is_sharper)


def improves_correction(new: Record, old: Record) -> bool:
    """Its correction is the best so far, and is itself no less certain than the old transform."""
    corrected = new.calibration.corrected
    if corrected is None or not _has_sharper_correction(new, old):
        return False
    return _size(_sigma(corrected.covariance)) <= _size(np.maximum(old.sigma, NEGLIGIBLE))


def knows_the_miss(new: Record, old: Record) -> bool:
    """Whether the new one's figure counts. In the first seconds after a restart, it is large only for want of data."""
    ours, theirs = (each.calibration.corrected or each.calibration for each in (new, old))
    if ours.expected_miss_m is None or theirs.expected_miss_m is None:
        return ours.expected_miss_m is not None
    has_worsened = (ours.working_error_m or 0) > WORSENED * (theirs.working_error_m or 0)
    return has_worsened or ours.expected_miss_m <= VAGUER * theirs.expected_miss_m


def lowers_corrected_miss(new: Record, old: Record, restated: Record) -> bool:
    """Both by the old one's own word, and by what the new one's data say of the old correction."""
    corrections = [each.calibration.corrected for each in (new, old, restated)]
    new_m, old_m, restated_m = (each.expected_miss_m if each else None for each in corrections)
    return bool(new_m and old_m and restated_m and new_m < min(old_m, LOWER_MISS * restated_m))


def _refutes(new: Record, old: Record) -> bool:
    """The data contradict the old one, by enough to make the new one the better guess."""
    error = _shown_error(new, old)
    is_contradicted = error.any() or contradicts(new, old)
    return bool(is_contradicted) and _size(new.sigma) <= VAGUER * _size(np.hypot(old.sigma, error))


def _shown_error(new: Record, old: Record) -> Array:
    """The old one's significant distance from the physical pose.

    A flawed cell's published σ covers its own distance from that pose, so it would excuse any error.
    """
    T_parent_camera, sigma = new.physical or Physical(new.T_parent_camera, new.sigma)
    return _significant(se3.local_coordinates(old.T_parent_camera, T_parent_camera), np.hypot(old.sigma, sigma))


def _significant(step: Array, sigma: Array) -> Array:
    return np.where(abs(step) > np.maximum(CONTRADICTION_SIGMAS * sigma, NEGLIGIBLE), step, 0.0)


def _has_sharper_correction(new: Record, old: Record) -> bool:
    ours, theirs = new.calibration.corrected, old.calibration.corrected
    if ours is None or theirs is None:
        return ours is not None
    gain = 1 if old.flaws - new.flaws else SHARPER  # a flaw that a longer path has cleared should not stay on show
    return _size(_sigma(ours.covariance)) < gain * _size(_sigma(theirs.covariance))


def _sigma(covariance: Array) -> Array:
    return np.sqrt(np.diag(covariance))


def _size(step: Array) -> float:
    return float(np.linalg.norm(step / NEGLIGIBLE))
