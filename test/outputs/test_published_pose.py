"""Where a saved pose may be published: to which child, and on which robot."""

from dataclasses import replace

import pytest
from corrections import Truth

from handeye_gan.errors import InputError
from handeye_gan.geometry.camera_body import CameraBody
from handeye_gan.io.arm_check import description_fault
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.nominal_arm import NominalArm
from handeye_gan.online.placement import child_fault, needs_tree
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.rig import FRAMES


def test_a_child_that_carries_the_gripper_is_refused_whatever_its_name(tmp_path):
    body = CameraBody("camera_link", ["camera_mount", FRAMES.effector], below=[FRAMES.camera])
    unwarned = replace(FRAMES, child="camera_mount")
    warned = replace(unwarned, carries_tool=True)
    assert needs_tree(unwarned) and child_fault(unwarned, body) and child_fault(warned, None)
    assert not needs_tree(FRAMES) and not child_fault(FRAMES, body)
    with pytest.raises(InputError, match="gripper"):
        exported("command", {"": Truth(tmp_path).record.with_child(warned)}, None)


def test_a_description_of_a_part_of_the_chain_is_checked_as_far_as_it_goes(tmp_path):
    def on(kind):
        joint = f'<joint name="rail" type="{kind}"><parent link="floor"/><child link="{FRAMES.base}"/></joint>'
        return Urdf("robot", PANDA.urdf().replace("</robot>", f"{joint}</robot>"))

    truth, arm = Truth(tmp_path), NominalArm.of(on("prismatic").chain("floor", FRAMES.effector))
    record = replace(truth.record, frames=replace(FRAMES, base="floor"), arm=arm)
    assert not description_fault(record, Urdf("robot", PANDA.urdf())) and not description_fault(record, on("floating"))
    assert "is not where it was" in description_fault(record, Urdf("robot", truth.corrected_text))
