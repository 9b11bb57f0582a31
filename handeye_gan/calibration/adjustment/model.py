"""What a state says about one camera's views. Each variable adds its effect, and the defaults are a flawless cell."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array

ChainCorrection = Callable[[Array, Recording, Array | None], Array]
"""From T_targetlink_cameralink and the joint angles along the chain, if any, to a truer T_targetlink_cameralink."""


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    # Each in the link that it is fixed to, at the end of the recording.
    T_link_camera: Array = field(default_factory=lambda: np.eye(4))
    T_link_target: Array = field(default_factory=lambda: np.eye(4))
    # (n, 6): the steps from there to where they were at each view. Those of several effects add up.
    camera_shift: Array | None = None
    target_shift: Array | None = None
    detection_shift: Array | None = None  # the same from each detected pose, along the camera's axes
    robot_times_s: Array | None = None  # None: each view is matched to the nearest point of the robot's path
    chain_corrections: tuple[ChainCorrection, ...] = ()  # applied one after another
    position_scale: Array = field(default_factory=lambda: np.ones(3))  # on the target's position in the camera
    lens: Intrinsics | None = None  # where it is not the one that gave the detector's poses
    readout_s: float | None = None
    zoom: Array | None = None  # (n,): the factor on the focal length at each view
    corner_offsets: Array | None = None  # (m, 3): from where the target's corners should be

    @property
    def moves_pixels(self) -> bool:
        return any(each is not None for each in (self.lens, self.readout_s, self.zoom, self.corner_offsets))

    def corrected_chain_pose(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        for correct in self.chain_corrections:
            T_targetlink_cameralink = correct(T_targetlink_cameralink, recording, angles)
        return T_targetlink_cameralink
