"""A base that moves along one line, unknown to the robot's poses. Single letters are those of the loop H·X·C = Y."""

import numpy as np

from handeye_gan.calibration.recording.recording import ALONG_AN_AXIS, GROSS_ERROR_VIEWS
from handeye_gan.geometry.se3 import Array

ROUNDS = 10  # of fitting the line and the positions in turn
BESIDE = 0.2  # the most by which positions may miss across the line, as a share of the miss along it
LEAST_TRAVEL_M = 0.005  # an arm's own errors may line up over less
DEPTH_NOISE = 0.05  # of the range: a poor detector's distances vary by so much


def left_out_rail(H: Array, C: Array, X: Array, mounting: str) -> str:
    """Says if the positions miss along one line of the base alone, and is otherwise empty. Only X's rotation counts."""
    if len(H) < GROSS_ERROR_VIEWS:
        return ""
    to_base = np.eye(3) if mounting == "eye-in-hand" else H[:, :3, :3].swapaxes(1, 2)
    # These are the target's places, and how they follow the camera's position and the target's own.
    places = to_base @ (H @ X @ C)[:, :3, 3:]
    jacobian = to_base @ np.concatenate([H[:, :3, :3], np.broadcast_to(-np.eye(3), (len(H), 3, 3))], 2)
    across, weights = np.eye(3), np.ones((len(H), 1))
    for _ in range(ROUNDS):
        rows = (weights[:, None] * across @ np.concatenate([jacobian, places], 2)).reshape(-1, 7)
        misses = (places - jacobian @ np.linalg.lstsq(rows[:, :6], rows[:, 6:], rcond=1e-6)[0])[..., 0]
        misses -= np.median(misses, 0) @ (np.eye(3) - across)
        line = np.linalg.svd(misses * weights, full_matrices=False)[2][0]
        across = np.eye(3) - np.outer(line, line)
        beside_m = np.linalg.norm(misses @ across, axis=1, keepdims=True)
        weights = 1 / np.maximum(beside_m, np.median(beside_m) + 1e-9)
    sight = np.median(to_base @ (H @ X)[:, :3, :3] @ C[:, :3, 3:], 0)[:, 0]
    is_depth = abs(sight @ line) > ALONG_AN_AXIS * np.linalg.norm(sight)
    least_m = max(LEAST_TRAVEL_M, np.median(beside_m) / BESIDE, is_depth * DEPTH_NOISE * np.linalg.norm(sight))
    if np.median(abs(misses @ line)) < least_m:
        return ""
    direction = ", ".join(f"{value:.2f}" for value in (line * np.sign(line[abs(line).argmax()])).round(2) + 0)
    return (
        f"The positions miss only along the base's direction ({direction}), so the arm may ride on a rail or a lift "
        "that its poses leave out. Add that axis to them, or keep it still."
    )
