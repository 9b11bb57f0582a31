"""The last seconds of the joints and of TF, to look up at a goal's stamp."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frame_names import says_camera
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import MAX_GAP_S, WITHDRAWN, Edge, TfTree, is_pose

STALE_S = 0.5  # several periods of the slowest usual driver, at 10 Hz
REPEATED_S = 2.0  # two periods of a driver that repeats its fixed links on /tf at 1 Hz
KEPT_S = 10.0  # as tf2 keeps
MAX_SAMPLES = 10_000  # of each joint: that long at 1 kHz
RECENT = 256  # samples that are searched first, as a deque is slow to reach into
CAMERA_BODY_M = 0.2  # a camera's own frames lie within this of each other, a stereo pair's too
STILL = 1e-4  # radians or metres: an encoder's flicker
SAME_PATH = 1e-3  # radians or metres: a late sample that lies this near to the others is only late

Samples = deque[tuple[float, ...]]  # by rising stamp, which comes first in each

_STAMP = itemgetter(0)


class NotYetKnown(InputError):
    """What is lacking may be on its way."""


class _Overlaps:
    """The stamps that a clock has given twice, to different poses. A goal with such a stamp may mean either."""

    def __init__(self) -> None:
        self._spans_s: dict[str, tuple[float, float]] = {}

    def takes(self, name: str, samples: Samples, stamp_s: float, values: Sequence[float]) -> bool:
        """Returns whether that sample may follow. After a jump back beyond all that is kept, it starts anew."""
        if not samples or stamp_s > samples[-1][0]:
            return True
        if stamp_s < samples[-1][0] - KEPT_S:
            samples.clear()
            self._spans_s.pop(name, None)
            return True
        if not _is_on_path(samples, stamp_s, values):
            first_s, last_s = self._spans_s.get(name, (stamp_s, -math.inf))
            self._spans_s[name] = min(first_s, stamp_s) if last_s > stamp_s - KEPT_S else stamp_s, samples[-1][0]
        return False

    def check(self, name: str, stamp_s: float, what: str) -> None:
        first_s, last_s = self._spans_s.get(name, (0, -1))
        if first_s <= stamp_s <= last_s:
            raise InputError(f"the stamps of {what} have stepped back by {last_s - first_s:.2f} s, past the goal's")


class JointHistory:
    """By name, as an arm's joints may come in any order and from several publishers."""

    def __init__(self) -> None:
        self._samples: dict[str, Samples] = {}
        self._overlaps = _Overlaps()

    def follow(self, names: Iterable[str]) -> None:
        """Only these are kept."""
        self._samples = {name: self._samples.get(name, deque(maxlen=MAX_SAMPLES)) for name in names}

    def clear(self) -> None:
        for samples in self._samples.values():
            samples.clear()

    def add(self, names: Sequence[str], positions: Sequence[float], stamp_s: float) -> None:
        for name, position in zip(names, positions, strict=False):
            samples = self._samples.get(name)
            if samples and samples[-1][0] == stamp_s:  # as for messages without a stamp that were read together
                samples[-1] = stamp_s, position
            elif samples is not None and self._overlaps.takes(name, samples, stamp_s, (position,)):
                samples.append((stamp_s, position))

    def newest_s(self, names: Sequence[str], now_s: float) -> float:
        """The last stamp at which all are known. It raises unless that is about now."""
        if missing := [name for name in names if not self._samples[name]]:
            raise NotYetKnown(f"no position has come for {', '.join(missing)}")
        name = max(names, key=lambda name: abs(now_s - self._samples[name][-1][0]))
        _check_fresh(self._samples[name], now_s, f"the newest position of {name}", NotYetKnown)
        return min(self._samples[name][-1][0] for name in names)

    def at(self, names: Sequence[str], stamp_s: float) -> Array:
        positions = []
        for name in names:
            self._overlaps.check(name, stamp_s, what := f"the joint {name}")
            (_, before), (_, after), share = _around(self._samples[name], stamp_s, what)
            if not math.isfinite(before + after):
                raise InputError(f"the position of {name} is not a finite number")
            # A continuous joint may wrap between two samples.
            positions.append(before + share * math.remainder(after - before, math.tau))
        return np.array(positions)


class TfHistory:
    def __init__(self) -> None:
        self.tree = TfTree()
        self.camera_frames: Collection[str] = ()  # in which a detector may report, beside those named like a camera
        self.version = 0  # counts the changes of the tree's shape
        self.withdrawn: set[str] = set()  # children whose transform has been withdrawn, until their reader clears it
        self._overlaps = _Overlaps()

    def add(self, edge: Edge, static: bool) -> None:
        old = self.tree.links.get(edge.child)
        if not is_pose(edge.xyz_xyzw):
            return
        is_next = old and not static and old.parent == edge.parent
        if old and is_next and not self._overlaps.takes(edge.child, old.samples, edge.stamp_s, edge.xyz_xyzw):
            return
        if edge.parent == WITHDRAWN + edge.child:
            self.withdrawn.add(edge.child)
        was_steady = old and old.steady
        self.tree.add(edge, static)
        new = self.tree.links.get(edge.child)
        self.version += new is not old or was_steady != (new and new.steady)

    def newest_s(self, parent: str, child: str, now_s: float) -> float:
        """The last stamp at which the transform is known, and infinity for a static one. It raises unless fresh."""
        stamps_s = [math.inf]
        for frame in self.tree.chain_frames(parent, child):
            link = self.tree.links[frame]
            if not (link.static or self._is_repeated(frame, now_s)):
                # Not waited for, or a lost marker would hold up the goals behind it, such as a retreat.
                _check_fresh(link.samples, now_s, f"the newest transform to {frame!r}", InputError)
                stamps_s.append(link.samples[-1][0])
        return min(stamps_s)

    def at(self, parent: str, child: str, stamp_s: float) -> Array:
        """T_parent_child, for two frames that the tree joins."""
        T_parent_child = np.eye(4)
        steps = zip(self.tree.chain_frames(parent, child), self.tree.chain(parent, child) or [], strict=True)
        for frame, (link, is_downward) in steps:
            if link.static or self._is_repeated(frame, stamp_s):
                T = se3.from_xyz_xyzw(link.latest)
            else:
                self._overlaps.check(frame, stamp_s, what := f"the transform to {frame!r}")
                before, after, share = _around(link.samples, stamp_s, what)
                T_before, T_after = se3.from_xyz_xyzw([before[1:], after[1:]])
                T = se3.interpolate(T_before, T_after, np.array(share))
            T_parent_child = T_parent_child @ (T if is_downward else se3.inverse(T))
        return T_parent_child

    def last_camera_frame(self, camera: str, frame: str) -> tuple[str, str]:
        """On the way from one of a camera's frames: the last that is the camera's own, and the detection after it.

        That is empty if the way stays within the camera.
        """
        path = self.tree.path(camera, frame)
        for k, child in enumerate(self.tree.chain_frames(camera, frame)):
            if not self._is_part_of_camera(child):
                return path[k], path[k + 1]
        return frame, ""

    def _is_part_of_camera(self, frame: str) -> bool:
        """Of a frame beneath a camera's. A driver may repeat its own on /tf, and so may a detector its last result."""
        link = self.tree.links[frame]
        is_fixed = link.static or (link.steady and says_camera(frame))
        return is_fixed and math.hypot(*link.latest[:3]) <= CAMERA_BODY_M

    def _is_repeated(self, frame: str, stamp_s: float) -> bool:
        """Whether it is a fixed link that still comes on /tf."""
        link = self.tree.links[frame]
        if not link.steady or stamp_s - link.samples[-1][0] >= REPEATED_S:
            return False
        is_seen = any(each in self.camera_frames or says_camera(each) for each in self.tree.ancestry(link.parent))
        return not is_seen or self._is_part_of_camera(frame)


def _is_on_path(samples: Samples, stamp_s: float, values: Sequence[float]) -> bool:
    try:
        before, after, share = _around(samples, stamp_s, "")
    except InputError:
        return False
    pairs = zip(before[1:], after[1:], values, strict=True)
    return all(abs(first + share * (second - first) - value) <= SAME_PATH for first, second, value in pairs)


def _check_fresh(samples: Samples, now_s: float, what: str, stale: type[InputError]) -> None:
    """Topics keep no order among them, so the /clock that goes with an early sample may still come."""
    age_s = now_s - samples[-1][0]
    if age_s > STALE_S:
        raise stale(f"{what} is stale: it is {age_s:.1f} s old, and the limit is {STALE_S:g} s")
    if age_s < -STALE_S:
        raise NotYetKnown(f"{what} is stamped {-age_s:.1f} s ahead of this node; check the clocks and use_sim_time")


def _around(samples: Samples, stamp_s: float, what: str) -> tuple[tuple[float, ...], tuple[float, ...], float]:
    """The samples before and after the stamp, and the share of the way between them."""
    if not samples:
        raise NotYetKnown(f"nothing has come for {what}")
    newest_s, recent = samples[-1][0], max(0, len(samples) - RECENT)
    if stamp_s == newest_s:
        return samples[-1], samples[-1], 0.0
    index = bisect_right(samples, stamp_s, recent if samples[recent][0] <= stamp_s else 0, key=_STAMP)
    if stamp_s > newest_s:
        raise NotYetKnown(f"the goal's stamp is {stamp_s - newest_s:.3f} s after all that is known of {what}")
    if not index or stamp_s < newest_s - KEPT_S:
        oldest_s = max(samples[0][0], newest_s - KEPT_S)
        raise InputError(f"the goal's stamp is {oldest_s - stamp_s:.3f} s before all that is kept of {what}")
    before = samples[index - 1]
    if before[0] == stamp_s:
        return before, before, 0.0
    after = samples[index]
    gap_s = after[0] - before[0]
    if gap_s > MAX_GAP_S and not np.allclose(before[1:], after[1:], rtol=0, atol=STILL):
        raise InputError(f"{what} moved during a silence of {gap_s:.2f} s around the goal's stamp")
    return before, after, (stamp_s - before[0]) / gap_s
