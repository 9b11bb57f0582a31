"""Views of a symmetric board whose corners were counted from another end."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.recording import Recording, Views
from handeye_gan.calibration.refine import refine
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

TOLERANCE_RAD = np.radians(10)


def quarter_turns(offsets: Array) -> Array:
    """For each pose in the target's frame, how many quarter turns about z it is: 1 to 3, or 0 for anything else."""
    turns = np.round(np.arctan2(offsets[..., 1, 0], offsets[..., 0, 0]) / (np.pi / 2)).astype(int) % 4
    return turns * (se3.distance(offsets, turn(turns))[0] < TOLERANCE_RAD)


def turn(quarters: Array) -> Array:
    return se3.from_rotvec_xyz(quarters[..., None] * np.array([0, 0, np.pi / 2, 0, 0, 0]))


def turned_back(recording: Recording, match: Match, H: Array) -> Match:
    """Refit with the turned views mended. `H` is the robot's pose at each view."""
    fit = match.fit
    offsets = se3.inverse(fit.model.Y[0]) @ H @ fit.model.X[0] @ fit.views.C
    quarters = quarter_turns(offsets) * fit.covered * ~fit.inliers
    C, count, seen = fit.views.C.copy(), 0, []
    for k in (1, 2, 3):
        chosen = quarters == k
        if chosen.sum() >= max(2, 0.01 * len(C)):
            # The board turns about its centre, which only these views reveal.
            T_target_turned = turn(np.array(k))
            T_target_turned[:2, 3] = np.median(offsets[chosen, :2, 3], 0)
            C[chosen] = C[chosen] @ se3.inverse(T_target_turned)
            seen.append(T_target_turned)
            count += int(chosen.sum())
    if not count:
        return match
    message = (
        f"The board was read from another corner in {count / len(C):.0%} of the frames, which were turned back. "
        "A board with one odd and one even count of corners, or a ChArUco board, avoids this."
    )
    fit = refine(recording, fit.model, Views(C, fit.views.stamps_s))
    return replace(match, fit=fit, turns=tuple(seen), findings=(*match.findings, Finding("half_turns", message)))
