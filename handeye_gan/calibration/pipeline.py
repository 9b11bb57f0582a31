"""The method, from two pose streams to a judged result."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import diagnose
from handeye_gan.calibration.diagnosis.judge import judge
from handeye_gan.calibration.diagnosis.known import pinned
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import Refusal
from handeye_gan.calibration.matching.search import search
from handeye_gan.calibration.recording.cleaning import failed_poses
from handeye_gan.calibration.recording.readings import record
from handeye_gan.calibration.result import Calibration, concluded
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.threads import capped_threads, stopwatch
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.solvers.interface import Progress, silent


def solve(
    robot: PoseStream,
    camera: PoseStream,
    settings: Settings,
    frames: Frames | None = None,
    last: Fit | None = None,
    progress: Progress = silent,
) -> tuple[Calibration, Evidence]:
    """`last` is an earlier solve's fit, to start from."""
    evidence = Evidence(settings, frames or Frames(), len(robot), len(camera))
    rng, findings, elapsed_s = np.random.default_rng(settings.seed), failed_poses(robot, camera), stopwatch()
    with capped_threads(settings.threads):
        try:
            progress("thin", 0)
            readings = record(robot, camera, settings, rng)
            evidence = replace(evidence, recording=readings[-1])
            evidence = replace(evidence, search=search(readings, last, rng, progress))
            match = evidence.search.match()
            findings = [*match.findings, *match.fit.recording.findings, *findings]
            progress("judge", 0)
            diagnosis = diagnose(pinned(match.fit, evidence.frames.T_child_camera), rng)
            judgement = judge(diagnosis, evidence.frames.T_child_camera)
            evidence = replace(evidence, recording=match.fit.recording, diagnosis=diagnosis, judgement=judgement)
        except Refusal as refusal:
            findings = [*refusal.findings, *findings]
    return concluded(evidence, findings, elapsed_s()), evidence
