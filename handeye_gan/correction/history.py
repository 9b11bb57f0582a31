"""The last seconds of the joints and of TF, to look up at a goal's stamp."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3, stamped
from handeye_gan.geometry.frame_names import says_camera
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import WITHDRAWN, Edge, Link, TfTree, is_pose

STALE_S = 0.5  # several periods of the slowest usual driver, at 10 Hz
REPEATED_S = 2.0  # two periods of a driver that repeats its fixed links on /tf at 1 Hz
KEPT_S = 10.0  # as tf2 keeps
MAX_SAMPLES = 10_000  # of each joint: that long at 1 kHz
CAMERA_BODY_M = 0.2  # a camera's own frames lie within this of each other, a stereo pair's too
SAME_PATH = 1e-3  # radians or metres: a late sample that lies this near to the others is only late

Samples = deque[stamped.Sample]  # by rising stamp


class NotYetKnown(InputError):
    """A refusal for the lack of a message that may still arrive."""


class _Overlaps:
    """A record of the stamps that a clock has given to two poses. A goal with such a stamp may mean either."""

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
    """A history for each joint's name, as an arm's joints may come in any order and from several publishers."""

    def __init__(self) -> None:
        self._samples: dict[str, Samples] = {}
        self._overlaps = _Overlaps()

    def follow(self, names: Iterable[str]) -> None:
        """Keeps the samples of these joints alone."""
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
        """Returns the last stamp at which all are known. It raises unless that is about now."""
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
        """Returns the transform's last stamp, or infinity for a static one. It raises if that is stale."""
        stamps_s = [math.inf]
        for link, _ in self.tree.chain(parent, child) or []:
            if not self._is_fixed(link, now_s):
                # Not waited for, or a lost marker would hold up the goals behind it, such as a retreat.
                _check_fresh(link.samples, now_s, f"the newest transform to {link.child!r}", InputError)
                stamps_s.append(link.samples[-1][0])
        return min(stamps_s)

    def at(self, parent: str, child: str, stamp_s: float) -> Array:
        """Returns T_parent_child, for two frames that the tree joins."""
        T_parent_child = np.eye(4)
        for link, is_downward in self.tree.chain(parent, child) or []:
            if self._is_fixed(link, stamp_s):
                T = se3.from_xyz_xyzw(link.latest)
            else:
                self._overlaps.check(link.child, stamp_s, what := f"the transform to {link.child!r}")
                before, after, share = _around(link.samples, stamp_s, what)
                T_before, T_after = se3.from_xyz_xyzw([before[1:], after[1:]])
                T = se3.interpolate(T_before, T_after, np.array(share))
            T_parent_child = T_parent_child @ (T if is_downward else se3.inverse(T))
        return T_parent_child

    def last_camera_frame(self, camera: str, frame: str) -> tuple[str, str]:
        """Returns the camera's last own frame on the way to `frame`, and the detection after it, which may be empty."""
        path = self.tree.path(camera, frame)
        for k, (link, _) in enumerate(self.tree.chain(camera, frame) or []):
            if not _is_part_of_camera(link):
                return path[k], path[k + 1]
        return frame, ""

    def _is_fixed(self, link: Link, stamp_s: float) -> bool:
        """Returns whether the link is static, or a constant one that still comes on /tf and is no detection."""
        if link.static:
            return True
        if not link.steady or stamp_s - link.samples[-1][0] >= REPEATED_S:
            return False
        is_seen = any(each in self.camera_frames or says_camera(each) for each in self.tree.ancestry(link.parent))
        return not is_seen or _is_part_of_camera(link)


def _is_part_of_camera(link: Link) -> bool:
    """Returns whether a link beneath a camera is its own. A detector, too, may repeat its last result on /tf."""
    is_fixed = link.static or (link.steady and says_camera(link.child))
    return is_fixed and math.hypot(*link.latest[:3]) <= CAMERA_BODY_M


def _is_on_path(samples: Samples, stamp_s: float, values: Sequence[float]) -> bool:
    try:
        before, after, share = _around(samples, stamp_s, "")
    except InputError:
        return False
    pairs = zip(before[1:], after[1:], values, strict=True)
    return all(abs(first + share * (second - first) - value) <= SAME_PATH for first, second, value in pairs)


def _check_fresh(samples: Samples, now_s: float, what: str, stale: type[InputError]) -> None:
    """Raises unless the last sample is of about now. An early one is waited for, as its /clock may still come."""
    age_s = now_s - samples[-1][0]
    if age_s > STALE_S:
        raise stale(f"{what} is stale: it is {age_s:.1f} s old, and the limit is {STALE_S:g} s")
    if age_s < -STALE_S:
        raise NotYetKnown(f"{what} is stamped {-age_s:.1f} s ahead of this node; check the clocks and use_sim_time")


def _around(samples: Samples, stamp_s: float, what: str) -> tuple[stamped.Sample, stamped.Sample, float]:
    """Returns the samples around a goal's stamp and the share between them, or raises with why there are none."""
    if not samples:
        raise NotYetKnown(f"nothing has come for {what}")
    newest_s = samples[-1][0]
    if stamp_s > newest_s:
        raise NotYetKnown(f"the goal's stamp is {stamp_s - newest_s:.3f} s after all that is known of {what}")
    if stamp_s < (oldest_s := max(samples[0][0], newest_s - KEPT_S)):
        raise InputError(f"the goal's stamp is {oldest_s - stamp_s:.3f} s before all that is kept of {what}")
    before, after, share = stamped.around(samples, stamp_s)
    silence_s = after[0] - before[0]
    # The first test only spares most lookups the arrays.
    if silence_s > stamped.MAX_GAP_S and stamped.is_gap(np.array(before), np.array(after)):
        raise InputError(f"{what} moved during a silence of {silence_s:.2f} s around the goal's stamp")
    return before, after, share
