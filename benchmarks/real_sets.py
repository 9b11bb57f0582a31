"""Every real recording that we have, as paired views. docs/results.md credits them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import load_run, paired, spaced

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, Joint
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.folders import files_in
from handeye_gan.io.photographs import LensFile, read_photographs
from handeye_gan.io.tables import read_table
from handeye_gan.io.urdf import Urdf
from handeye_gan.io.urdf_writer import urdf_text
from handeye_gan.sim.arms import PANDA
from handeye_gan.solvers.interface import silent
from handeye_gan.vision.board import Board

STREAM_VIEWS = 100  # about half a second apart, so that few are copies of their neighbours
# Universal Robots' nominal Denavit-Hartenberg parameters: a and d in metres, and alpha in quarter turns.
UR3E = (0, 0.15185, 1), (-0.24355, 0, 0), (-0.2132, 0, 0), (0, 0.13105, 1), (0, 0.08535, -1), (0, 0.0921, 0)
TIAGO = {"base_frame": "head_2_link", "effector_frame": "arm_7_link"}


@dataclass(frozen=True, eq=False)
class Arm:
    urdf: str
    chain: Chain
    angles: Array


@dataclass(frozen=True, eq=False)
class RealSet:
    name: str
    mounting: str
    T_base_effector: Array
    camera: PoseStream
    arm: Arm | None = None
    centre: Array = field(default_factory=lambda: np.zeros(3))  # the point of the target whose place is judged
    options: dict[str, Any] = field(default_factory=dict)  # of `calibrate`

    def __len__(self) -> int:
        return len(self.camera)

    def oriented(self, T_base_effector: Array) -> Array:
        """T_targetlink_cameralink, which is H in H·X·C = Y."""
        return T_base_effector if self.mounting == "eye-in-hand" else se3.inverse(T_base_effector)

    def T_camera_target(self, lens: Intrinsics | None = None) -> Array:
        """Under another lens, where there are corners."""
        camera = self.camera
        if lens and isinstance(camera, CornerStream):
            return Resection.of(camera.as_matrices(), camera.optics.points, camera.pixels, lens).T_camera_target
        return camera.as_matrices()


def real_sets(data: Path) -> Iterator[RealSet]:
    yield _with_joints(data, "franka_joints", PANDA.urdf())
    yield _with_joints(data, "real/fr3", (data / "real/fr3/robot.urdf").read_text())
    for name in ("real/tiago", "real/tiago_joint_off"):
        yield _with_joints(data, name, (data / name / "robot.urdf").read_text(), "eye-to-hand", **TIAGO)
    ur3 = _photographs(data, "ur3_images", "eye-to-hand", Board(9, 7, 0.02))
    yield replace(ur3, arm=_ur3e(data / "ur3_images/joints.csv", ur3.T_base_effector))
    yield replace(ur3, name="ur3_images, without its joints")
    yield _photographs(data, "franka_images", "eye-in-hand", Board(9, 6, 0.0236))
    yield _photographs(data, "field/real_old_charuco", "eye-in-hand", Board(8, 3, 0.1148, 0.09, "DICT_4X4_100"))
    for name in ("eth/arm", "eth/vicon"):
        H, C = spaced(*paired(load_run(data / name)), STREAM_VIEWS)
        yield RealSet(name, "eye-in-hand", H, PoseStream(C))


def _with_joints(data: Path, name: str, text: str, mounting: str = "eye-in-hand", **frames: str) -> RealSet:
    folder, urdf = data / name, Urdf(name, text)
    chain = urdf.chain(*urdf.ends(*frames.values()))
    table = np.genfromtxt(folder / "joints.csv", delimiter=",")
    if np.isnan(table[0]).all():
        header = (folder / "joints.csv").read_text().splitlines()[0].split(",")
        table = table[1:, [header.index(joint.name) for joint in chain.joints]]
    reference = folder / "reference.json"
    centre = json.loads(reference.read_text())["board_centre_m"] if reference.exists() else [0, 0, 0]
    camera, arm = read_table(folder / "camera.csv"), Arm(text, chain, table)
    return RealSet(name, mounting, chain.forward_kinematics(table), camera, arm, np.array(centre, float), frames)


def _photographs(data: Path, name: str, mounting: str, board: Board) -> RealSet:
    folder = data / name
    files = files_in(folder / "images" if (folder / "images").is_dir() else folder, images=True)
    camera = read_photographs(files, board, LensFile(folder / "camera.yaml"), lambda _: None, silent)
    assert np.isfinite(camera.xyz_xyzw).all(), f"{name}: the board must be found in every photograph"
    options = {"intrinsics": folder / "camera.yaml", "board": board.size, "square": board.square_m}
    options |= {"marker": board.marker_m, "dictionary": board.dictionary} if board.marker_m else {}
    return RealSet(name, mounting, read_table(folder / "robot.csv").as_matrices(), camera, None, board.centre, options)


def _ur3e(joints: Path, T_base_effector: Array) -> Arm:
    links = [se3.from_rotvec_xyz([alpha * np.pi / 2, 0, 0, a, 0, d]) for a, d, alpha in UR3E]
    origins = enumerate([np.eye(4), *links[:-1]])
    chain = Chain(tuple(Joint(f"link{k}", f"link{k + 1}", origin, np.eye(3)[2]) for k, origin in origins), links[-1])
    angles = np.radians(np.loadtxt(joints, delimiter=",", skiprows=1))
    assert abs(chain.forward_kinematics(angles) - T_base_effector).max() < 1e-6, (
        "this is not the arm that gave robot.csv"
    )
    return Arm(urdf_text(chain, "link7"), chain, angles)
