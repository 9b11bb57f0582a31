"""What a recording has covered, as plain data."""

from typing import Any

import numpy as np

from handeye_gan.calibration.miss.sight import USUAL_FIELD
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.geometry import se3

TILT_DEG, TILT_CELLS = 45, 9
IMAGE_CELLS = 6, 8


def coverage(recording: Recording) -> dict[str, Any]:
    """Returns counts of the target's tilts and places, laid out like the image, and the joints' spans."""
    views, optics, arm = recording.views, recording.optics, recording.arm
    normals = views.T_camera_target[:, :2, 2] * np.sign(views.T_camera_target[:, 2:3, 2])
    tilts = (0.5 + np.degrees(np.arcsin(normals.clip(-1, 1))) / (2 * TILT_DEG)).clip(0, 1)
    if optics and views.pixels is not None:
        places = views.pixels.reshape(-1, 2) / [optics.lens.width, optics.lens.height]
    else:
        middles = se3.transformed(views.T_camera_target, recording.target_centre)
        places = 0.5 + middles[:, :2] / middles[:, 2:].clip(1e-6) / (2 * USUAL_FIELD)
    joints = []
    for k, joint in enumerate(arm.chain.joints if arm else ()):
        assert arm
        scale, unit = (1e3, " mm") if joint.is_prismatic else (180 / np.pi, "°")
        joints.append({"span": round(scale * float(np.ptp(arm.angles[:, k]))), "unit": unit})
    return {"tilts": _counts(tilts, (TILT_CELLS, TILT_CELLS)), "image": _counts(places, IMAGE_CELLS), "joints": joints}


def _counts(shares: np.ndarray, cells: tuple[int, int]) -> list[list[int]]:
    x, y = shares[np.isfinite(shares).all(1)].T
    return np.histogram2d(y, x, cells, [[0, 1], [0, 1]])[0].astype(int).tolist()
