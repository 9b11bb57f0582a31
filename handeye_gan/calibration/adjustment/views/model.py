"""What a state's variables do to one camera's views."""

from dataclasses import dataclass, field

import numpy as np

from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variables import (
    CameraPose,
    Clock,
    DepthScale,
    DetectorBias,
    Focus,
    JointOrigins,
    KinematicSurrogate,
    Lens,
    Readout,
    Sag,
    Shift,
    TargetPose,
    TargetScale,
    TargetShape,
)
from handeye_gan.calibration.recording.recording import Recording, Views
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array


@dataclass(eq=False)
class MeasurementModel:
    """The sum of the variables' effects. The defaults are a flawless cell."""

    # Each is in the link that it is fixed to, at the end of the recording.
    T_link_camera: Array = field(default_factory=lambda: np.eye(4))
    T_link_target: Array = field(default_factory=lambda: np.eye(4))
    # The (n, 6) steps from there to where the "camera" and the "target" were at each view, and the "detection"'s.
    shifts: dict[str, Array] = field(default_factory=dict)
    robot_times_s: Array | None = None  # None: each view is matched to the nearest point of the robot's path
    arm_errors: tuple[JointOrigins | Sag | KinematicSurrogate, ...] = ()  # applied one after another
    position_scale: Array = field(default_factory=lambda: np.ones(3))  # on the target's position in the camera
    lens: Intrinsics | None = None  # where it is not the one that gave the detector's poses
    readout_s: float | None = None
    zoom: Array | None = None  # (n,): the factor on the focal length at each view
    corner_offsets: Array | None = None  # (m, 3): from where the target's corners should be

    @classmethod
    def of(cls, state: State, views: Views) -> "MeasurementModel":
        model = cls()
        for variable in state:
            match variable:
                case CameraPose():
                    model.T_link_camera = variable.T
                case TargetPose():
                    model.T_link_target = variable.T
                case Clock():
                    model.robot_times_s = variable.robot_times(views.times_s)
                case Shift():
                    model._add_shift(variable.side, variable.weights(views) @ variable.values.reshape(-1, 6))
                case DetectorBias():
                    model._add_shift("detection", variable.response(views.T_camera_target) @ variable.values)
                case JointOrigins() | Sag() | KinematicSurrogate():
                    model.arm_errors += (variable,)
                case TargetScale():
                    model.position_scale *= variable.factor
                case DepthScale():
                    model.position_scale[variable.axis] *= np.exp(variable.values[0])
                case Lens():
                    model.lens = variable.intrinsics
                case Readout():
                    model.readout_s = variable.time_s
                case Focus():
                    model.zoom = np.exp(variable.values[0] * variable.nearness(views.T_camera_target))
                case TargetShape():
                    model.corner_offsets = variable.basis @ variable.values
                case _:
                    raise TypeError(f"{type(variable).__name__} has no effect on a view")
        return model

    @property
    def moves_pixels(self) -> bool:
        return any(each is not None for each in (self.lens, self.readout_s, self.zoom, self.corner_offsets))

    def corrected_chain_pose(self, T_targetlink_cameralink: Array, recording: Recording, angles: Array | None) -> Array:
        """Returns the pose that the robot really has where it reports this one, at these angles along the chain."""
        for error in self.arm_errors:
            T_targetlink_cameralink = error.corrected(T_targetlink_cameralink, recording, angles)
        return T_targetlink_cameralink

    def _add_shift(self, side: str, steps: Array) -> None:
        self.shifts[side] = steps + self.shifts.get(side, 0)
