"""A URDF's joints, and where in its text they stand.

URDF libraries write a file anew, and drop comments and tags that they do not know. Expat gives the offsets with which
an export changes nothing but the origins.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import NO_LIMITS, Chain, Joint
from handeye_gan.geometry.frame_names import FLANGE, NOT_THE_ARM
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.tf_tree import MAX_FRAMES, Edge, TfTree, is_pose
from handeye_gan.io.text import open_text

LIMIT_BYTES = 20_000_000
MOVING = ("revolute", "continuous", "prismatic")

# Any other attribute of these tags may be meant to change the geometry, as a misspelt one is.
_ATTRIBUTES = {"origin": {"xyz", "rpy", "quat_xyzw"}, "axis": {"xyz"}, "mimic": {"joint", "multiplier", "offset"}}
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


@dataclass
class Element:
    """An XML element. `start` and `end` are offsets into the file's UTF-8, and its content begins at `inside`."""

    tag: str
    attributes: dict[str, str]
    start: int
    inside: int
    end: int = 0
    children: list["Element"] = field(default_factory=list)

    def get(self, tag: str, attribute: str, default: str = "") -> str:
        child = self.child(tag)
        return child.attributes.get(attribute, default) if child else default

    def child(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    @property
    def name(self) -> str:
        return self.attributes.get("name", "")

    @property
    def kind(self) -> str:
        return self.attributes.get("type", "")


class Urdf:
    def __init__(self, path: Path | str, text: str | None = None) -> None:
        """Reads the file, or else `text`, which `path` then only names in errors."""
        if text is None:
            with open_text(path, LIMIT_BYTES, newline="") as file:
                text = file.read()
        elif len(text) > LIMIT_BYTES:
            raise InputError(f"{path} holds {len(text) / 1e6:,.1f} MB; the limit is {LIMIT_BYTES / 1e6:g} MB")
        self.path, self.data = path, text.encode()
        self.robot = self._parsed()
        joints = [each for each in self.robot.children if each.tag == "joint"]
        self.joints = {joint.get("child", "link"): joint for joint in joints}  # by their child link
        self.links = {each.name for each in self.robot.children if each.tag == "link"}
        if self.robot.tag != "robot" or not 0 < len(joints) < MAX_FRAMES:
            raise InputError(f"{path} has {len(joints)} joints; expected a URDF's <robot> with 1 to {MAX_FRAMES}")
        self.tree = TfTree()  # with every joint at zero
        for child, joint in self.joints.items():
            self._check_is_read(joint)
            edge = Edge(joint.get("parent", "link"), child, 0, tuple(se3.as_xyz_xyzw(self.origin(joint))))
            self.tree.add(edge, static=joint.kind == "fixed")
        for link in self.tree.links.values():
            link.is_joint = not link.static
        if self.tree.refused or len(self.joints) < len(joints):
            raise InputError(f"{path}: each joint needs a parent link, and a child link that no other joint has")

    def _check_is_read(self, joint: Element) -> None:
        """Raises if the joint says something of its geometry that would be skipped."""
        where, tags = f"{self.path}: joint {joint.name!r}", [child.tag for child in joint.children]
        if "pose" in tags:
            raise InputError(f"{where} has SDF's <pose>; expected <origin xyz=… rpy=…>")
        for child in (each for each in joint.children if each.tag in _ATTRIBUTES):
            known = _ATTRIBUTES[child.tag]
            if tags.count(child.tag) > 1:
                raise InputError(f"{where} has more than one <{child.tag}>")
            if unknown := [name for name in child.attributes if name not in known and not name.startswith("xmlns")]:
                raise InputError(f"{where} has {unknown[0]!r} in <{child.tag}>; expected {', '.join(sorted(known))}")
        if joint.get("origin", "quat_xyzw") and joint.get("origin", "rpy"):
            raise InputError(f"{where} has both rpy and quat_xyzw; keep one")
        if joint.get("origin", "quat_xyzw") and self.robot.attributes.get("version", "1.0") == "1.0":
            raise InputError(f'{where} has quat_xyzw, which ROS reads only in <robot version="1.1">; add that')

    def _parsed(self) -> Element:
        parser, stack = expat.ParserCreate("utf-8"), [Element("", {}, 0, 0)]

        def tag_end() -> int:
            tag = _TAG.match(self.data, parser.CurrentByteIndex)
            return tag.end() if tag else parser.CurrentByteIndex

        def start(tag: str, attributes: dict[str, str]) -> None:
            is_used = len(stack) <= 3 and tag in ("joint", "origin", "axis", "parent", "child")
            if tag.startswith("xacro:") or (is_used and re.search(r"\$[{(]", " ".join(attributes.values()))):
                raise InputError(
                    f"{self.path}, line {parser.CurrentLineNumber} is unexpanded xacro; "
                    "run `xacro FILE > robot.urdf` first"
                )
            stack.append(Element(tag, attributes, parser.CurrentByteIndex, tag_end()))
            stack[-2].children.append(stack[-1])

        def end(_: str) -> None:
            element = stack.pop()
            element.end = element.inside if self.data.endswith(b"/>", 0, element.inside) else tag_end()

        def entity(*_: Any) -> None:
            raise InputError(f"{self.path} declares XML entities, which a URDF has no use for")

        parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
        try:
            parser.Parse(self.data, True)
        except expat.ExpatError as error:
            raise InputError(f"{self.path} is not valid XML: {error}") from error
        return stack[0].children[0]

    def numbers(self, joint: Element, tag: str, attribute: str, default: str) -> Array:
        text = joint.get(tag, attribute, default)
        try:
            values = np.array(text.split(), float)
        except ValueError:
            values = np.empty(0)
        if len(values) != len(default.split()) or not np.isfinite(values).all():
            raise InputError(
                f"{self.path}: {tag} {attribute} of joint {joint.name!r} is {text[:60]!r}; "
                f"expected numbers, as in {default!r}"
            )
        return values

    def origin(self, joint: Element) -> Array:
        xyz = self.numbers(joint, "origin", "xyz", "0 0 0")
        if joint.get("origin", "quat_xyzw"):
            row = np.r_[xyz, self.numbers(joint, "origin", "quat_xyzw", "0 0 0 1")]
            if not is_pose(row.tolist()):
                raise InputError(f"{self.path}: quat_xyzw of joint {joint.name!r} is no quaternion of length 1")
            return se3.from_xyz_xyzw(row)
        roll, pitch, yaw = se3.rotation_exp(np.diag(self.numbers(joint, "origin", "rpy", "0 0 0")))
        return se3.from_parts(yaw @ pitch @ roll, xyz)

    def ancestry(self, link: str) -> list[str]:
        return self.tree.ancestry(link)

    def ends(self, base: str = "", effector: str = "") -> tuple[str, str]:
        """Returns the base and the effector. One that is not given is that end of the moving chain."""
        tree = self.tree
        for name in filter(None, (base, effector)):
            if name not in tree.frames():
                raise InputError(f"{self.path} has no link {name!r}; it has {', '.join(tree.frames()[:60])}")
        moving = {child for child, joint in self.joints.items() if joint.kind != "fixed"}
        if not effector:
            arm = {child for child in moving if not NOT_THE_ARM.search(child) and base in ("", *tree.ancestry(child))}
            tips = sorted(arm - {frame for child in arm for frame in tree.ancestry(child)[1:]})
            if len(tips) != 1:
                raise InputError(
                    f"{self.path} has {len(tips)} moving chains; "
                    f"choose with {option('effector_frame')}: {', '.join(tips[:20])}"
                )
            fixed_on = [c for c in self.joints if next((f for f in tree.ancestry(c) if f in moving), "") == tips[0]]
            effector = max(filter(FLANGE.search, fixed_on), key=lambda c: len(tree.ancestry(c)), default=tips[0])
        line = tree.ancestry(effector)
        below = line[1 + max((k for k, frame in enumerate(line) if frame in moving), default=-1) :]
        return base or next((frame for frame in below if frame.endswith("base_link")), below[0]), effector

    def chain(self, base: str, effector: str) -> Chain:
        joints, before = [], np.eye(4)
        steps = zip(self.tree.chain_frames(base, effector), self.tree.chain(base, effector) or [], strict=True)
        for child, (link, is_downward) in steps:
            element = self.joints[child]
            origin, axis = self.origin(element), self.numbers(element, "axis", "xyz", "1 0 0")
            if element.kind == "fixed":
                before = before @ (origin if is_downward else se3.inverse(origin))
                continue
            if element.kind not in MOVING or not axis.any():
                raise InputError(
                    f"{self.path}: joint {element.name!r} is {element.kind or 'without a type'}; "
                    f"from {base!r} to {effector!r}, "
                    f"expected fixed joints, and {', '.join(MOVING)} ones that have an axis"
                )
            axis, is_prismatic = axis / np.linalg.norm(axis), element.kind == "prismatic"
            joint = Joint(link.parent, child, origin, axis, is_prismatic, before, not is_downward, _limits(element))
            driver, factor, _ = self._driver(element)
            mimics = None if driver == element.name else (driver, factor)
            joints.append(replace(joint, name=element.name, mimics=mimics))
            before = np.eye(4)
        if not joints:
            raise InputError(f"{self.path}: no moving joint lies between {base!r} and {effector!r}")
        return Chain(tuple(joints), before)

    def drivers(self, chain: Chain) -> list[tuple[str, float, float]]:
        """Returns for each joint the name under which its angle is reported, and a mimic's factor and offset."""
        return [self._driver(self.joints[joint.child]) for joint in chain.joints]

    def _driver(self, joint: Element) -> tuple[str, float, float]:
        return (
            joint.get("mimic", "joint", joint.name),
            self.numbers(joint, "mimic", "multiplier", "1")[0],
            self.numbers(joint, "mimic", "offset", "0")[0],
        )


def _limits(joint: Element) -> tuple[float, float]:
    """Returns the joint's limits. A calibration can do without them, so missing or unusable ones are no error."""
    try:
        lower, upper = (float(joint.get("limit", side, "0")) for side in ("lower", "upper"))
    except ValueError:
        return NO_LIMITS
    return (lower, upper) if lower < upper and joint.kind != "continuous" else NO_LIMITS
