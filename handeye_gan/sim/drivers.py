"""The messages of a simulated run, for the simulator node and for bags alike."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import panda, se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import Edge
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M, T_COLOR_OPTICAL, T_LINK_COLOR, Rig
from handeye_gan.sim.sensors import SensorModel, ticks
from handeye_gan.solvers.interface import Progress
from handeye_gan.vision.board import Board

IMAGE_TOPIC, INFO_TOPIC = "/camera/camera/color/image_raw", "/camera/camera/color/camera_info"
INTRINSICS = Intrinsics(
    640, 480, np.array([[560, 0, 322.5], [0, 561, 237], [0, 0, 1]]), np.array([0.12, -0.2, 1e-3, -5e-4, 0])
)
LENS_FLAW = np.array([0.015, 0, 3, -2, 0.03, -0.04, 0, 0, 0])  # the true lens, beside the CameraInfo
IMAGE_HZ = 10.0


class Event(NamedTuple):
    """A message of edges for /tf, or else an image."""

    time_s: float
    stamp_s: float
    edges: list[Edge]
    gray: Array | None = None


def edge(parent: str, child: str, stamp_s: float, T_parent_child: Array) -> Edge:
    return Edge(parent, child, stamp_s, tuple(se3.as_xyz_xyzw(T_parent_child).tolist()))


class Drivers:
    """The robot's and the camera's drivers. Times count from the start of the run, and stamps from `epoch_s`."""

    def __init__(
        self, rig: Rig, images: bool, seed: int, epoch_s: float, flawed_lens: bool = False, camera_name: str = "camera"
    ) -> None:
        """Starts the camera's frames with `camera_name` and puts it into its topics, as a RealSense's driver does."""
        self._name = camera_name
        self.frames = replace(FRAMES, camera=f"{camera_name}_color_optical_frame", child=f"{camera_name}_link")
        self._lens = INTRINSICS.adjusted(LENS_FLAW) if flawed_lens else INTRINSICS
        self.rig, self._images, self._epoch_s, self._rng = rig, images, epoch_s, np.random.default_rng(seed)
        self.sensors = SensorModel(camera_hz=IMAGE_HZ) if images else SensorModel()

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(Board.parse(BOARD, SQUARE_M), self._lens)

    def static_edges(self) -> list[Edge]:
        color_frame = f"{self._name}_color_frame"
        return [
            edge("panda_link7", self.frames.effector, self._epoch_s, panda.T_LINK7_FLANGE),
            edge(self.frames.child, color_frame, self._epoch_s, T_LINK_COLOR),
            edge(color_frame, self.frames.camera, self._epoch_s, T_COLOR_OPTICAL),
        ]

    def events(self, start_s: float, end_s: float) -> list[Event]:
        return sorted([*self._robot(start_s, end_s), *self._camera(start_s, end_s)], key=lambda event: event.time_s)

    def _robot(self, start_s: float, end_s: float) -> Iterator[Event]:
        times_s = ticks(start_s, end_s, self.sensors.robot_hz)
        for time_s, rows in zip(times_s, se3.as_xyz_xyzw(panda.links(self.rig.joints(times_s))).tolist(), strict=True):
            stamp_s = self._epoch_s + time_s
            edges = [Edge(f"panda_link{k}", f"panda_link{k + 1}", stamp_s, tuple(row)) for k, row in enumerate(rows)]
            yield Event(time_s, stamp_s, edges)

    def _camera(self, start_s: float, end_s: float) -> Iterator[Event]:
        for time_s in ticks(start_s, end_s, self.sensors.camera_hz):
            stamp_s, T = self._epoch_s + float(self.sensors.camera_stamps(time_s)), self.rig.T_camera_target(time_s)
            if self._images:
                yield Event(time_s, stamp_s, [], self._renderer.render(T, self._rng))
            else:
                seen = self.sensors.noisy(T[None], self._rng)[0]
                yield Event(time_s, stamp_s, [edge(self.frames.camera, self.frames.target, stamp_s, seen)])

    def write_bag(self, path: Path, duration_s: float, progress: Progress) -> None:
        from handeye_gan.io.bags.writer import BagWriter  # the node does not need rosbags

        frame, topics = self.frames.camera, f"/camera/{self._name}/color"
        with BagWriter(path) as bag:
            bag.tf(self._epoch_s, self.static_edges(), static=True)
            for start_s in np.arange(0, duration_s):
                progress("simulating", start_s / duration_s)
                for event in self.events(start_s, min(start_s + 1, duration_s)):
                    received_s = self._epoch_s + event.time_s
                    if event.gray is None:
                        bag.tf(received_s, event.edges)
                    else:
                        bag.camera_info(f"{topics}/camera_info", received_s, frame, INTRINSICS, event.stamp_s)
                        bag.image(f"{topics}/image_raw", received_s, frame, event.gray, event.stamp_s)
