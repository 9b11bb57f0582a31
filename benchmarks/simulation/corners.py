"""The corners that a detector would report of a simulated rig, without rendering its images."""

import numpy as np

from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.rig import Rig


def seen_corners(
    rig: Rig,
    times_s: Array,
    optics: Optics,
    true_lens: Intrinsics,
    rng: np.random.Generator,
    noise_px: float = 0.1,
    readout_s: float = 0.0,
) -> CornerStream:
    """Of the views that show them all, with the poses under `optics.lens`. Rows are read in turn."""
    points = np.c_[optics.points, np.ones(len(optics.points))]
    C, late_s = rig.T_camera_target(times_s), np.zeros((len(times_s), len(points)))
    for _ in range(3 if readout_s else 1):
        poses = rig.T_camera_target(times_s[:, None] + late_s) if late_s.any() else C[:, None]
        pixels = true_lens.project((poses @ points[..., None])[..., :3, 0].reshape(-1, 3)).reshape(*late_s.shape, 2)
        late_s = readout_s * (pixels[..., 1] / true_lens.height - 0.5)
    pixels = pixels + noise_px * rng.normal(size=pixels.shape)
    pixels[((pixels < 0) | (pixels > [true_lens.width, true_lens.height])).any(2)] = np.nan
    whole = np.isfinite(pixels).all((1, 2))
    C, pixels, times_s = C[whole], pixels[whole], times_s[whole]
    return CornerStream(
        PoseStream(Resection.of(C, optics.points, pixels, optics.lens).T_camera_target, times_s), optics, pixels
    )
