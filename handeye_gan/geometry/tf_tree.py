"""The TF tree, and streams composed along its chains. Bags and live topics both go through it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import MAX_POSITION, QUATERNION_NORM_TOLERANCE, PoseStream, join

MAX_FRAMES = 2000
HISTORY = 4000  # samples kept for each moving link: drain followers at least this often
MAX_GAP_S = 0.25  # a link that moved is not interpolated across a longer silence
JUMP_S = 1.0  # a stamp further behind than this is a clock jump or a straggler, not jitter


class Edge(NamedTuple):
    parent: str
    child: str
    stamp_s: float
    xyz_xyzw: tuple[float, ...]


@dataclass
class Link:
    parent: str
    static: bool
    latest: tuple[float, ...]
    count: int = 0
    has_moved: bool = False
    samples: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=HISTORY))


class TfTree:
    """Every link seen so far, by its child frame."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        self.refused = 0

    def add(self, edge: Edge, static: bool) -> None:
        parent, child, row = edge.parent.lstrip("/"), edge.child.lstrip("/"), edge.xyz_xyzw
        link = self.links.get(child)
        is_pose = math.hypot(*row[:3]) < MAX_POSITION and abs(math.hypot(*row[3:]) - 1) < QUATERNION_NORM_TOLERANCE
        if not (is_pose and parent and child) or parent == child or (not link and len(self.links) >= MAX_FRAMES):
            self.refused += 1
            return
        if link is None or link.parent != parent or link.static != static:
            link = self.links[child] = Link(parent, static, row)
        link.has_moved = not static and (link.has_moved or row != link.latest)
        link.latest = row
        link.count += 1
        if not static:
            link.samples.append((edge.stamp_s, *row))

    def frames(self) -> list[str]:
        return sorted({*self.links, *(link.parent for link in self.links.values())})

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent and so on up to the root."""
        line = [frame]
        while line[-1] in self.links and self.links[line[-1]].parent not in line:
            line.append(self.links[line[-1]].parent)
        return line

    def chain(self, parent: str, child: str) -> list[tuple[Link, bool]] | None:
        """The links that lead from parent to child, each with whether it is walked downward."""
        up, down = self.ancestry(parent), self.ancestry(child)
        junction = next((frame for frame in up if frame in down), None)
        if junction is None:
            return None
        climb = [(self.links[frame], False) for frame in up[: up.index(junction)]]
        return climb + [(self.links[frame], True) for frame in reversed(down[: down.index(junction)])]

    def static_pose(self, parent: str, child: str) -> Array | None:
        """T_parent_child, if static links alone join the two."""
        chain = self.chain(parent, child)
        if chain is None or not all(link.static for link, _ in chain):
            return None
        T_parent_child = np.eye(4)
        for link, downward in chain:
            T = se3.from_xyz_xyzw(link.latest)
            T_parent_child = T_parent_child @ (T if downward else se3.inverse(T))
        return T_parent_child

    def camera_root(self, camera: str, base: str, effector: str) -> str:
        """The top of the camera's own static tree: the one frame that can take a parent without getting two.

        A URDF or an earlier calibration may have hung that tree on the robot already, so the climb stops below
        the robot's frames: those above the effector or the base, and those named like the effector.
        """
        robot = {*self.ancestry(base), *self.ancestry(effector)}
        line = self.ancestry(camera)
        attached = not robot.isdisjoint(line)
        maker = _prefix(effector)
        for frame, parent in zip(line, line[1:], strict=False):
            named_like_robot = attached and _prefix(parent) == maker != _prefix(camera)
            if not self.links[frame].static or parent in robot or named_like_robot:
                return frame
        return line[-1]


def _prefix(frame: str) -> str:
    return frame.split("_")[0]


class ChainFollower:
    """T_parent_child at the stamp of each message that moves it, with the other links interpolated."""

    def __init__(self, tree: TfTree, parent: str, child: str, avoid: Sequence[str] = ()) -> None:
        """A chain through a frame in `avoid` counts as none: a detection must not pass through the robot."""
        self.tree, self.parent, self.child, self.avoid = tree, parent, child, avoid
        self._read: dict[int, int] = {}
        self._waiting = np.empty(0)

    def chain(self) -> list[tuple[Link, bool]] | None:
        """The present chain, if it has a moving link."""
        chain = self.tree.chain(self.parent, self.child)
        if not chain or all(link.static for link, _ in chain) or any(link.parent in self.avoid for link, _ in chain):
            return None
        return chain

    def drain(self) -> PoseStream:
        """The poses that have become known since the last call, oldest arrival first."""
        chain = self.chain()
        if chain is None:
            return join([])
        moving = [link for link, _ in chain if not link.static]
        fresh = {id(link): min(link.count - self._read.get(id(link), 0), len(link.samples)) for link in moving}
        self._read = {id(link): link.count for link in moving}
        if not any(fresh.values()):
            return join([])
        runs = {id(link): _runs(link, fresh[id(link)] + len(self._waiting)) for link in moving}
        # A constant link that is repeated on /tf adds no measurements, so its stamps are not followed.
        leaders = [link for link in moving if link.has_moved] or moving[-1:]
        arrived = [[link.samples[-k][0] for k in range(fresh[id(link)], 0, -1)] for link in leaders]
        stamps = np.concatenate([self._waiting, *arrived])
        stamps = stamps[np.sort(np.unique(stamps, return_index=True)[1])] if len(leaders) > 1 else stamps

        T_parent_child = np.broadcast_to(np.eye(4), (len(stamps), 4, 4))
        for link, downward in chain:
            if link.static or not link.has_moved:
                T = se3.from_xyz_xyzw(link.latest)
            elif len(leaders) == 1:
                T = se3.from_xyz_xyzw([link.samples[-k][1:] for k in range(len(stamps), 0, -1)] or np.empty((0, 7)))
            else:
                T = _sample(runs[id(link)], stamps)
            T_parent_child = T_parent_child @ (T if downward else se3.inverse(T))
        known = np.isfinite(T_parent_child).all((1, 2))
        slowest_s = min(link.samples[-1][0] for link in leaders)
        self._waiting = stamps[~known & (stamps > slowest_s)][-HISTORY // 2 :] if len(leaders) > 1 else np.empty(0)
        return PoseStream(T_parent_child[known], stamps[known])


def _runs(link: Link, count: int) -> list[Array]:
    """The link's newest samples, split where its clock jumped back, each part in order of stamp."""
    rows = np.array([link.samples[-k] for k in range(min(count + 16, len(link.samples)), 0, -1)])
    parts = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -JUMP_S) + 1)
    return [part[np.unique(part[:, 0], return_index=True)[1]] for part in parts]


def _sample(runs: list[Array], stamps: Array) -> Array:
    """One link at the stamps, or NaN where no two close samples enclose them."""
    T = np.full((len(stamps), 4, 4), np.nan)
    for run in runs:
        after = np.minimum(np.searchsorted(run[:, 0], stamps), len(run) - 1)
        exact = run[after, 0] == stamps
        T[exact] = se3.from_xyz_xyzw(run[after[exact], 1:])
        a, b = run[np.maximum(after - 1, 0)], run[after]
        close = (b[:, 0] - a[:, 0] <= MAX_GAP_S) | (a[:, 1:] == b[:, 1:]).all(1)
        between = (a[:, 0] < stamps) & (stamps < b[:, 0]) & close
        if between.any():
            a, b = a[between], b[between]
            share = (stamps[between] - a[:, 0]) / (b[:, 0] - a[:, 0])
            T[between] = se3.interpolate(se3.from_xyz_xyzw(a[:, 1:]), se3.from_xyz_xyzw(b[:, 1:]), share)
    return T
