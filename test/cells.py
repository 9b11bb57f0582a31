"""Simulated cells as the files that a user would have."""

from copy import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import yaml
from simulation.cameras import at_stops, rigs_on_one_arm
from simulation.sensors import Sensors

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import correction
from handeye_gan.io.urdf import Urdf
from handeye_gan.io.urdf_writer import urdf_text
from handeye_gan.sim.arms import PANDA

SENSORS = Sensors(noise_deg=0.05, noise_mm=0.2)
JOINTS = [f"panda_joint{k}" for k in range(1, 8)]
_rigs = cache(rigs_on_one_arm)


def three_cameras(seed=1, flaw=1.0, stops=12):
    """The rigs, and what each camera brings to the solve.

    Twelve stops leave each depth scale open by 0.2%, or 1 mm, so a test that needs that much takes more.
    """
    rigs, rng = {name: copy(rig) for name, rig in _rigs(3, seed, flaw).items()}, np.random.default_rng(seed)
    return rigs, {name: at_stops(name, rig, stops, SENSORS, rng) for name, rig in rigs.items()}


def write_cell(folder, cameras):
    """Writes the tables and `cell.yaml`, and returns its content."""
    (folder / "panda.urdf").write_text(PANDA.urdf())
    content = {"urdf": "panda.urdf", "paired": True, "cameras": {}}
    for name, camera in cameras.items():
        np.savetxt(folder / f"{name}_joints.csv", camera.robot.angles, delimiter=",", header=",".join(JOINTS))
        np.savetxt(folder / f"{name}.csv", camera.detections.xyz_xyzw, delimiter=",")
        content["cameras"][name] = {
            "joints": f"{name}_joints.csv",
            "camera": f"{name}.csv",
            "camera_frame": camera.frames.camera,
            "mounting": camera.settings.mounting,
            "target": camera.target,
        }
    (folder / "cell.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return content


HEAD = """<link name="neck" /><link name="head" />
<joint name="pan" type="revolute"><parent link="panda_link0" /><child link="neck" />
  <origin xyz="0.1 0.4 0.8" rpy="0 0 -0.8" /><axis xyz="0 0 1" /></joint>
<joint name="tilt" type="revolute"><parent link="neck" /><child link="head" />
  <origin xyz="0.05 0 0.1" rpy="0 2.3 0" /><axis xyz="0 1 0" /></joint>
</robot>"""


def changed_panda(k, zero_rad=0.0, sense=1):
    """Its URDF, in which joint k keeps its line."""
    joints = list(PANDA.chain.joints)
    joints[k] = replace(joints[k], origin=joints[k].T_parent_child(np.array(zero_rad)), axis=sense * joints[k].axis)
    return urdf_text(replace(PANDA.chain, joints=tuple(joints)), PANDA.effector)


class HeadRobot:
    """A Panda that shows a board to a camera on its own pan-tilt head. Both branches are flawed."""

    def __init__(self, seed=0):
        self.urdf_text, rng = PANDA.urdf().replace("</robot>", HEAD), np.random.default_rng(seed)
        self.chain = Urdf("robot", self.urdf_text).chain("head", "panda_link8")
        errors = rng.normal(size=(len(self.chain.joints), 6)) * np.repeat([np.radians(0.3), 0.001], 3)
        self.true_chain = self.chain.corrected(
            {j.child: correction(j.origin[:3, 3], step) for j, step in zip(self.chain.joints, errors, strict=True)}
        )
        self.T_head_camera = se3.from_rotvec_xyz([0.05, 0.02, 0.3, 0.03, 0.01, 0.04])
        self.T_hand_target = se3.from_rotvec_xyz([3, 0.1, 0, 0.02, 0.01, 0.08])

    def angles(self, times_s):
        """Tilt, pan, and the arm's seven."""
        waves = np.sin(np.outer(times_s, [0.9, 0.67, 0.31, 0.43, 0.53, 0.61, 0.71, 0.83, 0.97]) + np.arange(9))
        return np.r_[0, 0, PANDA.homes["eye-to-hand"]] + waves * [0.3, 0.4, 0.3, 0.3, 0.4, 0.3, 0.6, 0.5, 0.9]

    def T_camera_target(self, angles):
        return se3.inverse(self.T_head_camera) @ self.true_chain.forward_kinematics(angles) @ self.T_hand_target

    def write_tables(self, times_s):
        """Into the present folder."""
        angles = self.angles(times_s)
        seen = SENSORS.noisy(self.T_camera_target(angles), np.random.default_rng(0))
        np.savetxt("joints.csv", angles, delimiter=",", header=",".join(["tilt", "pan", *JOINTS]))
        np.savetxt("camera.csv", se3.as_xyz_xyzw(seen), delimiter=",")
        Path("robot.urdf").write_text(self.urdf_text)

    def edges(self, angles):
        """Parent, child and pose of each moving link."""
        return [(j.parent, j.child, j.T_parent_child(q)) for j, q in zip(self.chain.joints, angles, strict=True)]

    def scatter_mm(self, chain, T_head_camera):
        """How far the board seems to wander on the hand at new stops, to whoever believes these."""
        angles = self.angles(np.arange(500, 700, 3.7))
        places = (se3.inverse(chain.forward_kinematics(angles)) @ T_head_camera @ self.T_camera_target(angles))[
            :, :3, 3
        ]
        return 1e3 * np.sqrt(places.var(0).sum())
