"""The TF tree, and streams composed along its chains. Bags and live topics both go through it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3, stamped
from handeye_gan.geometry.links import Hop, LinkStream
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import MAX_POSITION, QUATERNION_NORM_TOLERANCE, PoseStream, join

MAX_FRAMES = 2000
HISTORY = 4000  # samples kept for each moving link: drain followers at least this often
JUMP_S = 1.0  # a stamp further behind than this is a clock jump or a straggler, not jitter
WITHDRAWN = "withdrawn_calibration/"  # before a child's name, it is a parent that joins the child to nothing


class Edge(NamedTuple):
    parent: str
    child: str
    stamp_s: float
    xyz_xyzw: tuple[float, ...]


def stamp_of(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec * 1e-9


def edge_of(message: Any, index: int = -1) -> Edge:
    """Returns the pose in a TransformStamped, PoseStamped, PoseWithCovarianceStamped, Odometry or PoseArray.

    Only the first and Odometry name a child. `index` picks a PoseArray's pose; with -1 it must hold just one.
    """
    child = getattr(message, "child_frame_id", "")
    if hasattr(message, "transform"):
        p, q = message.transform.translation, message.transform.rotation
    elif hasattr(message, "poses"):
        if len(message.poses) <= index or (index < 0 and len(message.poses) != 1):
            raise InputError(f"A PoseArray holds {len(message.poses)} poses")
        p, q = message.poses[index].position, message.poses[index].orientation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
    row = p.x, p.y, p.z, q.x, q.y, q.z, q.w
    return Edge(message.header.frame_id.lstrip("/"), child.lstrip("/"), stamp_of(message.header), row)


def is_pose(xyz_xyzw: Sequence[float]) -> bool:
    in_range = math.hypot(*xyz_xyzw[:3]) < MAX_POSITION
    return in_range and abs(math.hypot(*xyz_xyzw[3:]) - 1) < QUATERNION_NORM_TOLERANCE


@dataclass(eq=False)
class Link:
    parent: str
    child: str
    static: bool
    latest: tuple[float, ...]
    count: int = 0
    has_moved: bool = False
    is_joint: bool = False  # known from a URDF. On /tf, a joint looks like any other moving link
    samples: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=HISTORY))

    @property
    def steady(self) -> bool:
        """Returns whether it is static, or repeated unchanged on /tf, as ROS 1 and some drivers send fixed links."""
        return self.static or self.count > 1 and not self.has_moved


class TfTree:
    """A tree that holds every link seen so far, by its child frame."""

    def __init__(self) -> None:
        self.links: dict[str, Link] = {}
        self.refused = 0

    def add(self, edge: Edge, static: bool) -> None:
        parent, child, row = edge.parent.lstrip("/"), edge.child.lstrip("/"), tuple(edge.xyz_xyzw)
        link = self.links.get(child)
        usable = is_pose(row) and (static or math.isfinite(edge.stamp_s))
        if not (usable and parent and child) or parent == child or (not link and len(self.links) >= MAX_FRAMES):
            self.refused += 1
            return
        if parent == WITHDRAWN + child:  # or it would pass for the root of the camera's own frames
            self.links.pop(child, None)
            return
        if link is None or link.parent != parent or link.static != static:
            link = self.links[child] = Link(parent, child, static, row)
        link.has_moved = not static and (link.has_moved or row != link.latest)
        link.latest = row
        link.count += 1
        if not static:
            link.samples.append((edge.stamp_s, *row))

    def frames(self) -> list[str]:
        return sorted({*self.links, *(link.parent for link in self.links.values())})

    def ancestry(self, frame: str) -> list[str]:
        """Returns the frame, its parent and so on up to the root."""
        line = [frame.lstrip("/")]
        while line[-1] in self.links and self.links[line[-1]].parent not in line:
            line.append(self.links[line[-1]].parent)
        return line

    def moving_branches(self) -> list[tuple[str, str]]:
        """Returns each branch of moving links as the frame above it and its tip. The longest come first."""
        moving = {frame for frame, link in self.links.items() if link.has_moved}
        lines = {frame: [each for each in self.ancestry(frame) if each in moving] for frame in moving}
        tips = sorted(moving - {frame for line in lines.values() for frame in line[1:]})
        return [(self.links[lines[tip][-1]].parent, tip) for tip in sorted(tips, key=lambda tip: -len(lines[tip]))]

    def chain(self, parent: str, child: str) -> list[tuple[Link, bool]] | None:
        """Returns the links that lead from parent to child, each with whether it is walked downward."""
        up, down = self.ancestry(parent), self.ancestry(child)
        junction = next((frame for frame in up if frame in down), None)
        if junction is None:
            return None
        climb = [(self.links[frame], False) for frame in up[: up.index(junction)]]
        return climb + [(self.links[frame], True) for frame in reversed(down[: down.index(junction)])]

    def path(self, parent: str, child: str) -> list[str]:
        """Returns the frames from parent to child, with both. It is empty if no links join them."""
        chain = self.chain(parent, child)
        return [] if chain is None else [parent, *(link.child if downward else link.parent for link, downward in chain)]

    def chain_frames(self, parent: str, child: str) -> list[str]:
        """Returns the child frame of each link of the chain."""
        return [link.child for link, _ in self.chain(parent, child) or []]

    def static_pose(self, parent: str, child: str, steady: bool = False) -> Array | None:
        """Returns T_parent_child, if static links alone join the two. With `steady`, constant ones count too."""
        chain = self.chain(parent, child)
        if chain is None or not all(link.steady if steady else link.static for link, _ in chain):
            return None
        T_parent_child = np.eye(4)
        for link, downward in chain:
            T = se3.from_xyz_xyzw(link.latest)
            T_parent_child = T_parent_child @ (T if downward else se3.inverse(T))
        return T_parent_child


class ChainFollower:
    """A reader that gives T_parent_child at each stamp that moves it, with the other links interpolated."""

    def __init__(self, tree: TfTree, parent: str, child: str, avoid: Sequence[str] = ()) -> None:
        """A chain through a frame in `avoid` counts as none: a detection must not pass through the robot."""
        self.tree, self.parent, self.child, self.avoid = tree, parent, child, [f.lstrip("/") for f in avoid]
        self._read: dict[Link, int] = {}
        self._waiting: Array = np.empty(0)

    def chain(self) -> list[tuple[Link, bool]] | None:
        """Returns the present chain, if it has a moving link."""
        chain = self.tree.chain(self.parent, self.child)
        if not chain or all(link.static for link, _ in chain) or any(link.parent in self.avoid for link, _ in chain):
            return None
        return chain

    def drain(self) -> PoseStream:
        """Returns the poses that have become known since the last call, oldest arrival first."""
        chain = self.chain()
        if chain is None:
            return join([])
        moving = [link for link, _ in chain if not link.static]
        if self._read.keys() != set(moving):  # stamps that waited for another chain
            self._waiting = np.empty(0)
        fresh = {link: min(link.count - self._read.get(link, 0), len(link.samples)) for link in moving}
        self._read = {link: link.count for link in moving}
        if not any(fresh.values()):
            return join([])
        # A constant link that is repeated on /tf adds no measurements, so its stamps are not followed.
        leaders = [link for link in moving if link.has_moved] or moving[-1:]
        arrived = [[link.samples[-k][0] for k in range(fresh[link], 0, -1)] for link in leaders]
        stamps = np.concatenate([self._waiting, *arrived])
        stamps = stamps[np.sort(np.unique(stamps, return_index=True)[1])] if len(leaders) > 1 else stamps

        T_parent_child, links = np.broadcast_to(np.eye(4), (len(stamps), 4, 4)), []
        for link, downward in chain:
            if link.static or not link.has_moved:
                T = se3.from_xyz_xyzw(link.latest)
            elif len(leaders) == 1:
                T = se3.from_xyz_xyzw([link.samples[-k][1:] for k in range(len(stamps), 0, -1)] or np.empty((0, 7)))
            else:
                T = _sample(_runs(link, fresh[link] + len(self._waiting)), stamps)
            T_parent_child = T_parent_child @ (T if downward else se3.inverse(T))
            if not link.static:
                links.append(np.broadcast_to(T, T_parent_child.shape))
        known = np.isfinite(T_parent_child).all((1, 2))
        slowest_s = min(link.samples[-1][0] for link in leaders)
        self._waiting = stamps[~known & (stamps > slowest_s)][-HISTORY // 2 :] if len(leaders) > 1 else np.empty(0)
        hops = [
            Hop(link.parent, link.child, downward, link.latest if link.static else None) for link, downward in chain
        ]
        poses = PoseStream(T_parent_child[known], stamps[known])
        return LinkStream(poses, hops, se3.as_xyz_xyzw(np.stack(links, 1)[known]))


def _runs(link: Link, count: int) -> list[Array]:
    """Returns the link's newest samples, split where its clock jumped back, each part in order of stamp."""
    rows = np.array([link.samples[-k] for k in range(min(count + 16, len(link.samples)), 0, -1)])
    parts = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -JUMP_S) + 1)
    return [part[np.unique(part[:, 0], return_index=True)[1]] for part in parts]


def _sample(runs: list[Array], stamps: Array) -> Array:
    """Returns one link's poses at the stamps, with NaN outside its runs and in their gaps."""
    T = np.full((len(stamps), 4, 4), np.nan)
    for run in runs:
        index, share = stamped.locate(np.r_[run[:, 0], np.inf], stamps)  # so the last sample starts an interval too
        before, after = run[index], run[np.minimum(index + 1, len(run) - 1)]
        is_exact = before[:, 0] == stamps
        T[is_exact] = se3.from_xyz_xyzw(before[is_exact, 1:])
        is_between = (share > 0) & ~stamped.is_gap(before, after)
        if is_between.any():
            T_before, T_after = se3.from_xyz_xyzw(before[is_between, 1:]), se3.from_xyz_xyzw(after[is_between, 1:])
            T[is_between] = se3.interpolate(T_before, T_after, share[is_between])
    return T
