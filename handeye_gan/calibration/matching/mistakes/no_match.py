"""What can still be said when nothing fits: what was ruled out, and what does agree."""

from collections.abc import Sequence

import numpy as np

from handeye_gan.calibration.findings import sentences
from handeye_gan.calibration.matching.mistakes.screen import PairedScreen, closed_form
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.registration.match import MAX_RESIDUAL_RAD
from handeye_gan.calibration.registration.rail import left_out_rail
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

AGREE = 0.15  # of a typical motion's size. Unrelated motions differ by about 0.3 of it

NO_MATCH = "The two streams do not match, wherever the camera is placed."
_SAME_RUN = (
    "Check that both come from the same run, that the robot's recording covers at least 35% of the views, "
    "and that the frames are the right ones."
)
_CHECK_LENGTHS = "Check the robot's link lengths and axes, the board's size, and the lens."
_LOOSE = "Neither the camera nor the target may be loose."


def no_match(kinds: Sequence[str], agreement: str) -> str:
    ruled_out = (
        "With the poses paired by their rows or stamps, each of these is ruled out as the only mistake: "
        + "; ".join(kinds)
        if kinds
        else "Nothing pairs their poses, so only the likeliest mistakes were tried; stamps, or rows in order with "
        "--paired, allow all"
    )
    return sentences(NO_MATCH, agreement or _SAME_RUN, _LOOSE, ruled_out + ".")


def agreement(screen: PairedScreen) -> str:
    """Says what the paired poses have in common, and where that points. It is empty if nothing does."""
    H, C = screen.oriented(*(stream.as_matrices() for stream in screen.sample))
    if len(H) < MIN_POSES:
        return ""
    (X,), (Y,) = closed_form(H[None], C[None])
    radians, metres = np.median(se3.distance(H @ X @ C, Y), 1)
    robot_turns, camera_turns = _between_each_two(H)[0], _between_each_two(C)[0]
    if radians < min(MAX_RESIDUAL_RAD, AGREE * np.median(robot_turns)):
        found = f"The rotations agree, to {np.degrees(radians):.1f}°, but the positions are {1e3 * metres:.0f} mm off."
        return sentences(found, left_out_rail(H, C, X, screen.mounting) or _CHECK_LENGTHS)
    if _agree(robot_turns, camera_turns):
        return (
            "Both turn by about the same angles, so the poses belong together, but not about matching axes. "
            "Check how each writes its rotations, and the lens."
        )
    # The hand and what rides on it travel nearly alike, however the rotations are written.
    hand = screen.sample[0].as_matrices()
    riding = se3.inverse(C) if screen.mounting == "eye-in-hand" else C
    if _agree(_between_each_two(hand)[1], _between_each_two(riding)[1]):
        return (
            "Both travel about the same distances, so the poses belong together, but the rotations do not agree. "
            "Check how the robot's rotations are written, its wrist's joints, and the effector frame."
        )
    return ""


def _between_each_two(T: Array) -> tuple[Array, Array]:
    first, second = np.triu_indices(len(T), 1)
    return se3.distance(T[first], T[second])


def _agree(sizes: Array, others: Array) -> bool:
    """Returns whether they agree, and better than by chance, as a regular pattern's motions are mostly alike."""
    by_chance = np.median(abs(sizes - np.random.default_rng(0).permutation(others)))
    return bool(np.median(abs(sizes - others)) < min(AGREE * np.median(sizes), by_chance / 2))
