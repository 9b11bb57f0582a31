"""The result of a solve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from handeye_gan.calibration.evidence import pose_dict
from handeye_gan.calibration.findings import Finding
from handeye_gan.geometry.se3 import Array

FORMAT = 1
VERDICTS = ("rejected", "weak", "good")


@dataclass(frozen=True, eq=False)
class Calibration:
    """The camera's pose in the frame that it is fixed to, with its verdict: `good`, `weak` or `rejected`.

    `T_parent_child` is (4, 4) and None if rejected. `covariance` is (6, 6): rotation about the parent's axes in
    radians, then translation along them in metres. `time_offset_s` is camera stamp minus robot stamp.
    """

    verdict: str
    parent_frame: str
    child_frame: str
    mounting: str
    T_parent_child: Array | None = None
    covariance: Array | None = None
    time_offset_s: float | None = None
    solve_time_s: float = 0.0
    findings: tuple[Finding, ...] = ()
    _facts: dict[str, Any] = field(default_factory=dict, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        sigma = None
        if self.covariance is not None:
            values = np.sqrt(np.diag(self.covariance)).tolist()
            sigma = {"translation_m": values[3:], "rotation_rad": values[:3]}
        return {
            "format": FORMAT,
            "verdict": self.verdict,
            "parent_frame": self.parent_frame,
            "child_frame": self.child_frame,
            "mounting": self.mounting,
            **pose_dict(self.T_parent_child),
            "sigma": sigma,
            "time_offset_s": self.time_offset_s,
            "solve_time_s": self.solve_time_s,
            "findings": [{"code": finding.code, "message": finding.message} for finding in self.findings],
            **self._facts,
        }


def largest_sigma(calibration: Calibration) -> tuple[float, float]:
    """In degrees and millimetres."""
    assert calibration.covariance is not None
    sigma = np.sqrt(np.diag(calibration.covariance))
    return float(np.degrees(sigma[:3].max())), float(1e3 * sigma[3:].max())
