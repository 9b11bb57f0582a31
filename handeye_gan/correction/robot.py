"""The robot as a calibration knows it: its URDF, the corrections of its joints, and the arm that takes commands."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from handeye_gan.calibration.settings import TOOL
from handeye_gan.correction.camera import CorrectedCamera
from handeye_gan.correction.commands import Commander
from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import LEVER_M
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.arm_exports import corrected_origins
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record

# The arm's error at one posture is a few times the miss, in which looking and reaching partly cancel.
PLAUSIBLE_MISSES = 10
# Real Frankas have needed up to a third of the first. More than the second is another robot.
PLAUSIBLE_M = 0.03, 0.15

_AS_IT_RAN = (
    "the URDF that the robot ran during the calibration, and "
    "calibrate with its names as the base and the effector frame"
)
_FACTORY_CALIBRATED = re.compile(r"(wrist_3|spherical_wrist_1)_link$")  # links of Universal Robots and of Kinova


class CorrectedRobot:
    def __init__(self, records: Sequence[Record], commanded: Record, urdf: Urdf, effector: str = "") -> None:
        """The base and the arm are those of `commanded`. `effector` may name another link that is fixed to its own."""
        # Another robot's cameras may be in the cell, and do not concern this one.
        records = [
            each for each in records if each is commanded or {each.frames.base, each.frames.effector} <= urdf.links
        ]
        self.urdf, self.cameras, self.commanded = urdf, [CorrectedCamera(record) for record in records], commanded
        self.base, self.effector = commanded.frames.base, effector or commanded.frames.effector
        self._check_links()
        origins = corrected_origins(records, urdf)
        self.corrections = {child: T @ se3.inverse(urdf.origin(urdf.joints[child])) for child, T in origins.items()}
        # Here, so that a joint of a kind that we cannot follow is refused at once.
        self._kinematics = {end: Kinematics.between(urdf, self.base, end, self.corrections) for end in self._ends}
        self.arm = self.kinematics(self.effector)
        if not self.arm.joint_names:
            raise InputError(f"{urdf.path}: no moving joint lies between {self.base!r} and {self.effector!r}")
        misses_m = [
            max(each.calibration.expected_miss_m or 0, each.calibration.working_error_m or 0) for each in records
        ]
        self.commander = Commander(self.arm, float(np.clip(PLAUSIBLE_MISSES * max(misses_m), *PLAUSIBLE_M)))
        for camera in self.cameras:
            _check_camera(camera)

    def kinematics(self, link: str) -> Kinematics:
        if link not in self._kinematics:
            self._kinematics[link] = Kinematics.between(self.urdf, self.base, link, self.corrections)
        return self._kinematics[link]

    @cached_property
    def pose_fault(self) -> str:
        """Says why a pose would be corrected twice, unless the user knows the controller's model to be the URDF."""
        if not (self.corrections and any(_FACTORY_CALIBRATED.search(link) for _, link in self.links)):
            return ""
        return (
            "this arm's own controller has factory-calibrated kinematics, so a corrected pose would be corrected "
            "twice. Send joint positions, or set controller_runs_urdf if the poses go to one that runs this URDF"
        )

    @cached_property
    def links(self) -> list[tuple[str, str]]:
        """Returns each pair of neighbouring links, from the base to the ends of each calibrated chain."""
        led_from: dict[str, str] = {}
        for end in self._ends:
            path = self.urdf.tree.path(self.base, end)
            led_from |= dict(zip(path[1:], path, strict=False))
        return [(previous, link) for link, previous in led_from.items()]

    @cached_property
    def tool_m(self) -> Array:
        """Returns the tip of the calibration's tool, in the effector."""
        T_effector_calibrated = self.urdf.tree.static_pose(self.effector, self.commanded.frames.effector)
        assert T_effector_calibrated is not None
        return se3.transformed(T_effector_calibrated, np.array(self.commanded.calibration.tool_m or TOOL))

    @property
    def _ends(self) -> list[str]:
        return [self.effector, *(end for each in self.cameras for end in (each.frames.base, each.frames.effector))]

    def _check_links(self) -> None:
        urdf, calibrated = self.urdf, self.commanded.frames.effector
        for link in (self.base, *self._ends):
            if link not in urdf.links:
                remedy = f"the robot's own URDF, in which that is fixed to {calibrated!r}"
                is_chosen = link == self.effector != calibrated
                raise InputError(f"{urdf.path} has no link {link!r}. Give {remedy if is_chosen else _AS_IT_RAN}")
            if not urdf.tree.path(self.base, link):
                raise InputError(f"{urdf.path}: no joints lead from {self.base!r} to {link!r}")
        if urdf.tree.static_pose(calibrated, self.effector) is None:
            raise InputError(
                f"{urdf.path}: the effector frame {self.effector!r} is not fixed to the calibrated {calibrated!r}"
            )


def _check_camera(camera: CorrectedCamera) -> None:
    radians, metres = se3.distance(camera.T_parent_camera, camera.record.T_parent_camera)
    if max(metres, LEVER_M * radians) > PLAUSIBLE_M[1]:
        raise InputError(
            f"the corrected pose of {camera.frames.camera!r} is {1e3 * metres:.0f} mm and {np.degrees(radians):.0f}° "
            "from the published one, which is implausible; calibrate again"
        )
