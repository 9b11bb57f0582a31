"""Which frames of a tree are the camera's own, and so may move with its calibration."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from handeye_gan.geometry.frame_names import NOT_THE_ARM, FrameNames, is_mount, is_optical, says_camera
from handeye_gan.geometry.tf_tree import TfTree


@dataclass(frozen=True)
class CameraBody:
    root: str  # the highest frame that moves nothing but the camera
    above: Sequence[str] = ()  # its ancestors
    beside: Sequence[str] = ()  # the camera's frames that share the root's parent, as on a Kinova Gen3
    carried: Sequence[str] = ()  # tools and joints that hang on the camera frame itself, so that no child spares them
    below: Sequence[str] = ()  # the frames from the camera's up to the root, without that
    # The frame on the robot that would be the root if it had no parent. Our own transform may have given it one.
    loose_root: str = ""

    def loosened(self) -> "CameraBody":
        """Returns the body as it would be if `loose_root` had no parent."""
        line = [*self.below, self.root, *self.above]
        top = line.index(self.loose_root)
        return CameraBody(self.loose_root, line[top + 1 :], (), self.carried, line[:top], self.loose_root)

    def leads_to_camera(self, frame: str) -> bool:
        """Returns whether it is one of the camera's own frames, with the camera frame beneath it."""
        return frame == self.root or frame in self.below

    def warning(self, child: str) -> str:
        """Says what is wrong with a transform to this child, if anything is."""
        if child in self.above:
            return (
                f"The child frame {child!r} is not the camera's own: a transform to it also moves the gripper, or "
                f"whatever else hangs on it. Calibrate with {self.root!r} as the child frame."
            )
        if self.carried:
            return (
                f"{_listed(self.carried)} hangs on the camera frame, and moves with it. Hang it on the robot, or use "
                "the export corrected-urdf, which leaves it in place."
            )
        if child in self.below:
            return (
                f"{child!r} has a parent already, and a transform to it leaves {self.root!r} and its other frames "
                f"behind. Calibrate with {self.root!r} as the child frame, or use the export corrected-urdf."
            )
        if child == self.root and self.beside:
            return (
                f"A transform to {child!r} leaves the camera's {_listed(self.beside)} behind. "
                "The export corrected-urdf moves the whole camera."
            )
        return ""


def _listed(frames: Sequence[str]) -> str:
    return ", ".join(map(repr, frames))


class CameraTree:
    """A TF tree or a URDF's, as seen from one camera."""

    def __init__(self, tree: TfTree, camera: str, base: str, effector: str, target: str = "") -> None:
        self._tree, self._camera, self._target = tree, camera, target
        self._robot = {*tree.ancestry(base), *tree.ancestry(effector)}
        link = tree.links.get(camera)
        self._names = FrameNames(camera, self._robot, link.parent if link else "")
        self._children: dict[str, list[str]] = defaultdict(list)
        for child, link in tree.links.items():
            self._children[link.parent].append(child)

    def body(self, start: str = "") -> CameraBody:
        """Climbs from the camera's frame, or from `start` in a tree that lacks it."""
        line = self._tree.ancestry(start or self._camera)
        on_robot = next((k for k, frame in enumerate(line) if frame in self._robot), len(line))
        top, loose_top = self._top(line, is_attached=on_robot < len(line)), self._top(line, is_attached=False)
        root, above = line[top], line[top + 1 :]
        is_whole = any(map(self._names.is_driver_root, line[: top + 1]))
        has_siblings = above and not is_whole and self._tree.links[root].steady
        siblings = self._children[above[0]] if has_siblings else []
        beside = [frame for frame in siblings if frame != root and self._is_own_branch(frame)]
        on_camera = [frame for frame in self._children[self._camera] if not self._is_detection(frame)]
        carried = list(filter(self.carries_robot, on_camera))
        loose_root = line[loose_top] if loose_top == on_robot - 1 else ""
        return CameraBody(root, above, beside, carried, line[:top], loose_root)

    def beneath(self, frame: str, without: str = "") -> list[str]:
        """Returns its descendants, nearest first, but for the branch `without` and for what the camera has detected."""
        found, seen = [frame], {frame, without}
        for parent in found:
            children = [child for child in self._children[parent] if child not in seen]
            seen.update(children)
            found += [child for child in children if not self._is_detection(child)]
        return found[1:]

    def own_frames(self, frame: str) -> list[str]:
        """Returns those of it and its descendants that are named as parts of this camera."""
        return [each for each in (frame, *self.beneath(frame)) if self._names.is_same_camera(each)]

    def holds_whole_camera(self, frame: str, root: str) -> bool:
        """Returns whether nothing of the camera is left beneath `root` without it. Mounts above do not count."""
        if frame == root:
            return True
        line, rest = self._tree.ancestry(frame), [root, *self.beneath(root, without=frame)]
        names = self._names
        return not any(names.is_same_camera(each) if each in line else names.is_camera(each) for each in rest)

    def carries_robot(self, frame: str) -> bool:
        """Returns whether it is a tool frame or a joint, or has one beneath it."""
        return any(map(self._is_tool_or_joint, (frame, *self.beneath(frame))))

    def _top(self, line: Sequence[str], is_attached: bool) -> int:
        """Returns how far up the camera's ancestry its own frames reach."""
        for k, (frame, parent) in enumerate(zip(line, line[1:], strict=False)):
            link, others = self._tree.links[frame], self.beneath(parent, without=frame)
            if not link.steady or parent in self._robot or any(map(self._is_tool_or_joint, others)):
                return k
            # In a loose tree, only the root can take a parent without getting two.
            if self._names.is_tool(parent) or (is_attached and not self._is_own_parent(line, k, others)):
                return k
        return len(line) - 1

    def _is_own_parent(self, line: Sequence[str], k: int, others: Sequence[str]) -> bool:
        """Returns whether line[k] is the camera's, with `others` beneath it too. In doubt it is not."""
        names, parent = self._names, line[k + 1]
        is_whole = any(map(names.is_driver_root, line[: k + 1]))
        if names.is_robot(parent) or (is_whole and not self._tree.links[line[k]].static):
            return False
        if not is_whole:
            if any(map(names.is_driver_root, line[k + 1 :])):
                return True
            has_streams = names.is_camera(parent) and any(map(names.is_other_stream, others))
            if names.is_same_camera(parent) or names.is_housing(parent) or (has_streams and not is_mount(parent)):
                return all(names.is_camera(other) or is_mount(other) for other in others)
        is_unnamed = k == 0 and not says_camera(line[0])  # then no name in this tree tells anything
        holds_only_the_camera = all(names.is_same_camera(other) or is_mount(other) for other in others)
        return holds_only_the_camera and (says_camera(parent) or is_mount(parent) or is_unnamed)

    def _is_own_branch(self, frame: str) -> bool:
        return self._names.is_same_camera(frame) and frame not in self._robot and not self.carries_robot(frame)

    def _is_detection(self, frame: str) -> bool:
        """Detectors send what they see on /tf, in one of the camera's frames."""
        link = self._tree.links[frame]
        if link.static or link.is_joint:
            return frame == self._target
        is_part = self._names.is_camera(frame) or NOT_THE_ARM.search(frame)
        return (
            frame == self._target
            or is_optical(link.parent)
            or (self._names.is_same_camera(link.parent) and not is_part)
        )

    def _is_tool_or_joint(self, frame: str) -> bool:
        link = self._tree.links.get(frame)
        # A joint at rest looks like a fixed link that a camera's driver repeats on /tf.
        is_fixed = link is None or link.static or (link.steady and self._names.is_camera(frame))
        return not is_fixed or self._names.is_tool(frame)
