"""The result of a solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from handeye_gan.calibration.adjustment.covariance import largest_deg_mm
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.corrections import models_in_use
from handeye_gan.calibration.diagnosis.answers import Corrected, corrected_of, lens_of, region_of
from handeye_gan.calibration.diagnosis.best_step import best_step
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.diagnosis.judge import unrefined
from handeye_gan.calibration.diagnosis.wording import over_limit
from handeye_gan.calibration.evidence import Evidence, pose_dict
from handeye_gan.calibration.findings import Finding, once_each
from handeye_gan.calibration.miss.expected_miss import MissMap
from handeye_gan.calibration.settings import Settings, WorkBox
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

FORMAT = 1
_WEAKENING = ("degenerate_motion", "drift", "camera_moved")  # findings that can make a result weak whatever its miss
VERDICTS = ("rejected", "weak", "good")


@dataclass(frozen=True, eq=False)
class Calibration:
    """The camera's pose in the frame that it is fixed to, with its verdict: `good`, `weak` or `rejected`.

    `T_parent_child` is (4, 4) and None if rejected. `covariance` is (6, 6): rotation about the parent's axes in
    radians, then translation along them in metres. `time_offset_s` is camera stamp minus robot stamp. `working_error_m`
    is the rms distance by which held-out views misplace the target. `expected_miss_m` is that by which a tool misses a
    point that the camera sees, over `work_box`. Without joint angles it is None, and `nearby_miss_m` is a rough
    figure for points near the target.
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
    working_error_m: float | None = None
    working_region: dict[str, list[float]] | None = field(default=None, repr=False)
    corrected: Corrected | None = field(default=None, repr=False)
    camera_info: dict[str, Any] | None = field(default=None, repr=False)  # the lens that the pose is for, if we saw it
    expected_miss_m: float | None = None
    work_box: WorkBox | None = field(default=None, repr=False)
    tool_m: list[float] | None = field(default=None, repr=False)
    miss_map: dict[str, MissMap] | None = field(default=None, repr=False)
    best_step: str = field(default="", repr=False)
    nearby_miss_m: float | None = None
    seen_by: list[str] | None = field(default=None, repr=False)  # the figures are for the worst of these
    target_m: list[float] | None = field(default=None, repr=False)  # the target's mean place in the base
    # Files are a higher layer's, which sets it. `replace` drops it, as it would write the original.
    _save: Callable[[Path | str], None] | None = field(default=None, init=False, repr=False)

    def save(self, path: Path | str) -> None:
        """Writes the file that `load` and the nodes take. One that is there becomes its history."""
        if self.T_parent_child is None:
            raise InputError(f"a rejected result is not saved: {' '.join(each.message for each in self.findings[:1])}")
        if self._save is None:
            raise InputError("a changed copy of a result is not saved, nor one camera of a cell; save the cell whole")
        self._save(path)

    @property
    def miss_m(self) -> float | None:
        """The figure behind the verdict."""
        return self.expected_miss_m or self.nearby_miss_m

    def is_for(self, settings: Settings) -> bool:
        """Returns whether its figures are for no other box, tool or way of seeing."""
        ours = self.work_box, self.tool_m, self.seen_by
        wanted = settings.work_box, list(settings.tool), list(settings.ways_of_seeing)
        return all(one == other for one, other in zip(ours, wanted, strict=True) if one and other)

    def as_dict(self) -> dict[str, Any]:
        """Returns what `--json` prints."""
        corrected = self.corrected and {
            **pose_dict(self.corrected.T_parent_child),
            "sigma": _sigma_dict(self.corrected.covariance),
            "working_error_m": self.corrected.working_error_m,
            "expected_miss_m": self.corrected.expected_miss_m,
            **({"nearby_miss_m": self.corrected.nearby_miss_m} if self.corrected.nearby_miss_m else {}),
            **self.corrected.details,
        }
        return {
            "format": FORMAT,
            "verdict": self.verdict,
            "parent_frame": self.parent_frame,
            "child_frame": self.child_frame,
            "mounting": self.mounting,
            **pose_dict(self.T_parent_child),
            "sigma": _sigma_dict(self.covariance),
            "working_error_m": self.working_error_m,
            "working_region": self.working_region,
            "expected_miss_m": self.expected_miss_m,
            "nearby_miss_m": self.nearby_miss_m,
            "seen_by": self.seen_by,
            "target_m": self.target_m,
            "work_box": self.work_box and self.work_box._asdict(),
            "tool_m": self.tool_m,
            "miss_map": self.miss_map,
            "best_step": self.best_step or None,
            "corrected": corrected,
            "camera_info": self.camera_info,
            "time_offset_s": self.time_offset_s,
            "solve_time_s": self.solve_time_s,
            "findings": [{"code": finding.code, "message": finding.message} for finding in self.findings],
            **self._facts,
        }


def _sigma_dict(covariance: Array | None) -> dict[str, list[float]] | None:
    if covariance is None:
        return None
    values = np.sqrt(np.diag(covariance)).tolist()
    return {"translation_m": values[3:], "rotation_rad": values[:3]}


def concluded(evidence: Evidence, findings: list[Finding], elapsed_s: float) -> Calibration:
    """Returns the result of a solve. `findings` are those from before the judgement."""
    frames, mounting, judged = evidence.frames, evidence.settings.mounting, evidence.judgement
    if judged and not evidence.settings.refine and evidence.winner:
        judged = unrefined(judged, evidence.winner.X @ se3.inverse(frames.T_child_camera))
    solved = judged if judged and judged.verdict != "rejected" else None
    diagnosis = evidence.diagnosis if solved and evidence.settings.refine else None
    calibration = Calibration(
        verdict=solved.verdict if solved else "rejected",
        parent_frame=frames.parent(mounting),
        child_frame=frames.child,
        mounting=mounting,
        T_parent_child=solved.T_parent_child if solved else None,
        covariance=solved.covariance if solved else None,
        time_offset_s=solved.time_offset_s if solved else None,
        solve_time_s=elapsed_s,
        findings=once_each([*(judged.findings if judged else ()), *findings]),
        _facts=evidence.as_dict(bool(solved)),
        working_region=region_of(diagnosis.published.fit) if diagnosis else None,
        corrected=corrected_of(diagnosis, frames.T_child_camera) if diagnosis else None,
        camera_info=lens_of(diagnosis.published.fit) if diagnosis else None,
        work_box=evidence.settings.work_box,
    )
    return with_expected_miss(calibration, frames.T_child_camera, diagnosis) if diagnosis else calibration


def models_of(calibration: Calibration, T_child_camera: Array, diagnosis: Diagnosis) -> list[State]:
    """Returns what the user of its pose runs and, if it has a correction, the user of that."""
    assert calibration.T_parent_child is not None
    nominal, corrected = diagnosis.published.fit, calibration.corrected
    lens = {"camera_info": lens_of(nominal)} if nominal.recording.optics else {}
    answers = [(calibration.T_parent_child, lens)]
    answers += [(corrected.T_parent_child, lens | corrected.details)] if corrected else []
    return [models_in_use(diagnosis.full.fit.state, T @ T_child_camera, exports) for T, exports in answers]


def with_expected_miss(calibration: Calibration, T_child_camera: Array, diagnosis: Diagnosis) -> Calibration:
    """Returns it with the miss of its pose and its exports, by a diagnosis that may be a later solve's."""
    miss, settings = diagnosis.miss, diagnosis.full.fit.recording.settings
    models = models_of(calibration, T_child_camera, diagnosis)
    as_is, exported = models[0], models[1] if calibration.corrected else None
    calibration = without_expected_miss(calibration, best_step(diagnosis, as_is, exported))
    calibration = replace(calibration, work_box=settings.work_box)
    if miss is None:
        return calibration
    figure = "expected_miss_m" if miss.is_of_work_box else "nearby_miss_m"
    changes: dict[str, Any] = {figure: miss.rms_m(as_is), "seen_by": list(settings.ways_of_seeing)}
    changes["working_error_m"] = diagnosis.published._replace(models=as_is).working_error_m
    if calibration.corrected and exported:
        of_exported: dict[str, Any] = {figure: miss.rms_m(exported)}
        changes["corrected"] = replace(calibration.corrected, **of_exported)
    if miss.tasks and miss.is_of_work_box:
        changes |= {
            "work_box": miss.tasks.box,
            "tool_m": list(settings.tool),
            "target_m": miss.tasks.target_m,
            "miss_map": {name: miss.map(each) for name, each in zip(("as_is_m", "corrected_m"), models, strict=False)},
        }
    return replace(calibration, **changes)


def with_verdict(calibration: Calibration, good_mm: float) -> Calibration:
    """Returns it with the verdict that its miss has under this limit. What is weak for another cause stays so."""
    if calibration.miss_m is None:
        return calibration
    others = tuple(each for each in calibration.findings if each.code != "uncertain")
    if calibration.verdict == "good" and 1e3 * calibration.miss_m > good_mm:
        return replace(calibration, verdict="weak", findings=(*others, Finding("uncertain", over_limit(good_mm))))
    if others != calibration.findings and 1e3 * calibration.miss_m <= good_mm:
        return replace(
            calibration, verdict="weak" if any(each.code in _WEAKENING for each in others) else "good", findings=others
        )
    return calibration


def without_expected_miss(calibration: Calibration, best_step: str) -> Calibration:
    corrected = calibration.corrected and replace(calibration.corrected, expected_miss_m=None, nearby_miss_m=None)
    return replace(
        calibration, expected_miss_m=None, nearby_miss_m=None, miss_map=None, best_step=best_step, corrected=corrected
    )


def largest_sigma(calibration: Calibration) -> tuple[float, float]:
    """Returns the largest σ in degrees and in millimetres."""
    assert calibration.covariance is not None
    return largest_deg_mm(calibration.covariance)
