"""Saved calibrations whose corrections are exactly a simulated robot's errors."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.diagnosis.answers import Corrected
from handeye_gan.calibration.result import Calibration
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.arm_exports import corrected_urdf
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record
from handeye_gan.sim.arms import PANDA, controlled
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.rig import FRAMES

TRUE_LENS = INTRINSICS.adjusted(LENS_FLAW)
HOME = PANDA.homes["eye-in-hand"]
T_PARENT_CAMERA = se3.from_rotvec_xyz([0.02, -0.03, 0.8, 0.05, -0.02, 0.06])
# A goal for the flange, with the tool in the camera's view from HOME.
GOAL = PANDA.chain.forward_kinematics(HOME + [0.1, 0.35, 0, -0.25, 0, 0.6, 0.2])


class Truth:
    """The truth is read from the export corrected-urdf, which shares no kinematics with `load`'s corrections."""

    def __init__(self, folder, text=None, frames=FRAMES, mounting="eye-in-hand", size=1.0, lens=None, seed=0):
        self.path, self.urdf_path, self.frames = folder / "calibration.yaml", folder / "robot.urdf", frames
        self.urdf_path.write_text(text or PANDA.urdf())
        self.urdf, rng = Urdf(self.urdf_path), np.random.default_rng(seed)
        self.nominal = self.urdf.chain(frames.base, frames.effector)
        joints = [
            {
                "parent": joint.parent,
                "child": joint.child,
                "position_m": joint.origin[:3, 3].tolist(),
                "axis": (joint.origin[:3, :3] @ joint.axis).tolist(),
                "step": (size * rng.normal(size=6) * np.repeat([0.003, 0.0005], 3)).tolist(),
                "sigma": [0.0] * 6,
                "origin_xyz_xyzw": se3.as_xyz_xyzw(joint.origin).tolist(),
            }
            for joint in self.nominal.joints
        ]
        T_parent_child = T_PARENT_CAMERA @ se3.inverse(frames.T_child_camera)
        details = {"joints": joints} | ({"camera_info": lens.as_dict()} if lens else {})
        published = se3.retract(T_parent_child, np.full(6, 0.003))
        calibration = Calibration("good", frames.parent(mounting), frames.child, mounting, published, np.eye(6) * 1e-8)
        corrected = Corrected(T_parent_child, np.eye(6) * 1e-8, 2e-4, details)
        calibration = replace(calibration, corrected=corrected, camera_info=INTRINSICS.as_dict(), working_error_m=0.002)
        self.record = Record(calibration, frames)
        saved.write(self.path, [self.record])
        self.corrected_text = corrected_urdf([self.record], self.urdf)
        self.true = Urdf("corrected", self.corrected_text).chain(frames.base, frames.effector)

    def T_base_camera(self, angles):
        return self.true.forward_kinematics(angles) @ T_PARENT_CAMERA

    def arrival(self, commands, angles):
        """Where the effector really is, once a controller with the nominal model has gone from there to each."""
        commands, held = np.reshape(commands, (-1, 4, 4)), [joint.is_upward for joint in self.nominal.joints]
        limits = np.where(held, angles, -np.inf), np.where(held, angles, np.inf)
        for _ in range(3):  # each ends the pull toward the last one's start
            angles = controlled(self.nominal, commands, angles, limits, steps=12)
        return self.true.forward_kinematics(angles)

    def assert_arrives(self, commands, angles, goals, mm=0.1, deg=0.02):
        radians, metres = se3.distance(self.arrival(commands, angles), goals)
        assert 1e3 * metres.max() < mm and np.degrees(radians.max()) < deg, (metres.max(), radians.max())
