"""The method, from each camera's two pose streams to its judged result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis, diagnose
from handeye_gan.calibration.diagnosis.judge import judge
from handeye_gan.calibration.diagnosis.known import with_known_component
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import Finding, Refusal, concerning
from handeye_gan.calibration.matching.search import search
from handeye_gan.calibration.recording.cleaning import failed_poses
from handeye_gan.calibration.recording.readings import record
from handeye_gan.calibration.result import Calibration, concluded
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.threads import capped_threads, stopwatch
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.solvers.interface import Progress, silent


class Camera(NamedTuple):
    """What one camera brings to a solve."""

    robot: PoseStream
    detections: PoseStream
    settings: Settings
    frames: Frames
    target: str = ""  # cameras that see one target, mounted once, give it the same name
    last: Fit | None = None  # an earlier solve's, to start from
    fault: Finding | None = None  # that the reader of the data has seen, and that no solve can allow for


def solve(
    robot: PoseStream,
    camera: PoseStream,
    settings: Settings,
    frames: Frames | None = None,
    last: Fit | None = None,
    progress: Progress = silent,
) -> tuple[Calibration, Evidence]:
    """Solves a cell of one camera."""
    return solve_together({"": Camera(robot, camera, settings, frames or Frames(), last=last)}, progress)[""]


def solve_together(cameras: Mapping[str, Camera], progress: Progress) -> dict[str, tuple[Calibration, Evidence]]:
    """Matches each camera alone, then diagnoses and judges all that have a match, and again if one drops out."""
    elapsed_s, runs = stopwatch(), {name: _Run(camera) for name, camera in cameras.items()}
    with capped_threads(min(camera.settings.threads for camera in cameras.values())):
        for run in runs.values():
            run.match(progress)
        progress("judge", 0)
        solved: list[str] = []
        while solved != (remaining := [name for name, run in runs.items() if run.fit]):
            _diagnose_and_judge({name: runs[name] for name in remaining})
            solved = remaining
    return {name: (concluded(run.evidence, run.findings, elapsed_s()), run.evidence) for name, run in runs.items()}


class _Run:
    """One camera's way through the steps. `fit` is None unless it takes part in the cell's solve."""

    def __init__(self, camera: Camera) -> None:
        self.camera, self.rng = camera, np.random.default_rng(camera.settings.seed)
        self.evidence = Evidence(camera.settings, camera.frames, len(camera.robot), len(camera.detections))
        self.findings = failed_poses(camera.robot, camera.detections)
        self.fit: Fit | None = None

    def match(self, progress: Progress) -> None:
        camera = self.camera
        try:
            if camera.fault:
                raise Refusal(camera.fault.code, camera.fault.message)
            progress("thin", 0)
            readings = record(camera.robot, camera.detections, camera.settings, self.rng)
            self.evidence = replace(self.evidence, recording=readings[-1])
            self.evidence = replace(self.evidence, search=search(readings, camera.last, self.rng, progress))
            match = self.evidence.search.match()
        except Refusal as refusal:
            self.refuse(refusal)
            return
        self.findings = [*match.findings, *match.fit.recording.findings, *self.findings]
        self.fit = with_known_component(match.fit, camera.frames.T_child_camera)

    def refuse(self, refusal: Refusal) -> None:
        self.fit, self.findings = None, [*refusal.findings, *self.findings]
        self.evidence = replace(self.evidence, diagnosis=None, judgement=None)

    def judge(self, diagnosis: Diagnosis) -> None:
        judgement, recording = judge(diagnosis, self.camera.frames.T_child_camera), diagnosis.published.fit.recording
        self.evidence = replace(self.evidence, recording=recording, diagnosis=diagnosis, judgement=judgement)
        if judgement.verdict == "rejected":
            self.fit = None


def _diagnose_and_judge(runs: Mapping[str, _Run]) -> None:
    fits = {name: run.fit for name, run in runs.items() if run.fit}
    if not fits:
        return
    targets = {name: f"target {target}" if (target := runs[name].camera.target) else name for name in fits}
    try:
        for name, diagnosis in diagnose(fits, targets, runs[next(iter(fits))].rng).items():
            with concerning(name):
                runs[name].judge(diagnosis)
    except Refusal as refusal:
        runs[refusal.camera].refuse(refusal)
