"""A bare URDF of a chain: the simulator's arms, and the Panda for those who have no file of it."""

import re
from xml.sax.saxutils import quoteattr

from handeye_gan.geometry import panda
from handeye_gan.geometry.chain import NO_LIMITS, Chain
from handeye_gan.io.exports import fixed_joint, origin_attributes
from handeye_gan.io.urdf import Urdf


def urdf_text(chain: Chain, effector: str) -> str:
    """Returns a URDF of revolute joints that follow each other directly. Each is named after its link."""
    joints = chain.joints
    lines = [f"<link name={quoteattr(name)} />" for name in (joints[0].parent, *(j.child for j in joints), effector)]
    for joint in joints:
        is_limited = joint.limits != NO_LIMITS
        name, kind = joint.child.replace("link", "joint"), "revolute" if is_limited else "continuous"
        lines += [
            f'<joint name="{name}" type="{kind}">',
            f'  <parent link="{joint.parent}" /><child link="{joint.child}" />',
            '  <origin xyz="{xyz}" rpy="{rpy}" />'.format(**origin_attributes(joint.origin)),
            '  <axis xyz="{:g} {:g} {:g}" />'.format(*joint.axis),
            # URDF demands an effort and a velocity beside the limits.
            *['  <limit lower="{:g}" upper="{:g}" effort="12" velocity="2" />'.format(*joint.limits)] * is_limited,
            "</joint>",
        ]
    lines.append(fixed_joint(effector.replace("link", "joint"), joints[-1].child, effector, chain.tip, 1))
    return '<robot name="arm">\n' + "".join(f"  {line}\n" for line in lines) + "</robot>\n"


def panda_urdf(base: str, effector: str) -> Urdf | None:
    """Returns the built-in URDF if these are a Panda's base and flange, and otherwise None."""
    found = re.fullmatch(r"(\w+)link0", base)
    if not (found and found[1] in panda.PREFIXES and effector == f"{found[1]}link8"):
        return None
    return Urdf("the built-in Panda", urdf_text(panda.chain(found[1]), effector))
