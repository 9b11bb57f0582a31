"""The seven steps, from two pose streams to a judged result."""

import time
from collections.abc import Iterator

import numpy as np

from handeye_gan.calibration import frozen, judge, prechecks, starts
from handeye_gan.calibration.diagnose import Diagnosis
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.findings import Finding, Refusal
from handeye_gan.calibration.motion import Excitation
from handeye_gan.calibration.recording import Recording, cleaned, oriented
from handeye_gan.calibration.refine import Fit
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.search import Search
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.errors import InputError, MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream, usable_rows
from handeye_gan.solvers import methods
from handeye_gan.solvers.interface import Estimate, Progress, silent

TRIPLES = 24

_NO_MATCH = (
    "No camera pose lays the two streams on each other, and none of the usual mistakes explains that. Check that "
    "both come from the same run and overlap by at least 35%, that the frames are the right ones, and that neither "
    "the camera nor the target is loose."
)


def calibrate(
    robot: PoseStream,
    camera: PoseStream,
    *,
    mounting: str = "eye-in-hand",
    method: str = "gan",
    seed: int = 0,
) -> Calibration:
    """Where the camera is, from the effector's poses in the base and the target's poses in the camera.

    The streams need no common rate, clock, order or stamps. Data that cannot give a sound answer give the verdict
    `rejected`, with findings that say why. Unusable arguments raise ValueError.
    """
    if not isinstance(robot, PoseStream) or not isinstance(camera, PoseStream):
        raise InputError("robot and camera must each be a PoseStream, as in PoseStream(poses, stamps_s)")
    return solve(robot, camera, Settings(mounting=mounting, method=method, seed=seed))[0]


def solve(
    robot: PoseStream,
    camera: PoseStream,
    settings: Settings,
    frames: Frames | None = None,
    last: Fit | None = None,
    progress: Progress = silent,
) -> tuple[Calibration, Evidence]:
    """`calibrate` with every setting. `last` is an earlier solve's fit, to start from."""
    evidence = Evidence(settings, frames or Frames(), len(robot), len(camera))
    findings = _failed_poses(robot, camera)
    methods.load(settings.method)
    with capped_threads(settings.threads):
        began = time.perf_counter()
        try:
            judged = _steps(robot, camera, evidence, findings, last, progress)
        except Refusal as refusal:
            judged = None
            findings.insert(0, refusal.finding)
        elapsed_s = time.perf_counter() - began
    solved = judged if judged and judged.verdict != "rejected" else None
    calibration = Calibration(
        verdict=solved.verdict if solved else "rejected",
        parent_frame=evidence.frames.parent(settings.mounting),
        child_frame=evidence.frames.child,
        mounting=settings.mounting,
        T_parent_child=solved.T_parent_child if solved else None,
        covariance=solved.covariance if solved else None,
        time_offset_s=solved.time_offset_s if solved else None,
        solve_time_s=elapsed_s,
        findings=(*(judged.findings if judged else ()), *findings),
        _facts=evidence.as_dict(bool(solved)),
    )
    return calibration, evidence


def _steps(
    robot: PoseStream,
    camera: PoseStream,
    evidence: Evidence,
    findings: list[Finding],
    last: Fit | None,
    progress: Progress,
) -> judge.Judgement:
    settings, rng = evidence.settings, np.random.default_rng(evidence.settings.seed)
    progress("thin", 0)
    robot, camera = (cleaned(stream, rng, settings.ignore_time) for stream in (robot, camera))
    prechecks.check_streams(robot, camera)
    recording = evidence.recording = Recording(*oriented(robot, camera, settings), rng)
    evidence.excitation = Excitation.of(recording.H)
    prechecks.check_motion(recording, settings.mounting)

    search, diagnosis = Search(recording, rng, progress), Diagnosis(robot, camera, settings, rng, progress)
    try:
        any(_attempts(search, diagnosis, evidence, last, rng, progress))
    except MethodError as error:
        raise Refusal("method", f"The method {settings.method} cannot work here: {error}. Try gan.") from error
    search.settle_rivals()
    match, evidence.misfits, evidence.winner = search.best, search.misfits, search.winner
    if not (match and match.convinces) and (mistake := diagnosis.mistake(match)):
        raise Refusal(mistake.code, mistake.message)
    if not (match and match.holds):
        if (lost := frozen.seen_while_robot_froze(robot, camera)).any():
            findings.insert(0, frozen.robot_finding(lost))
            return _steps(robot, camera[~lost], evidence, findings, last, progress)
        findings += [found for found in match.findings if found.code == "camera_moved"] if match else []
        raise Refusal("no_match", _NO_MATCH)

    progress("judge", 0)
    evidence.match, evidence.excitation = match, Excitation.of_visited(match.fit.H[match.fit.inliers])
    findings[:0] = [*match.findings, *frozen.camera_findings(recording, match)]
    if settings.method != "gan" and settings.refine and match.source not in (settings.method, "last calibration"):
        findings.append(
            Finding("method", f"{settings.method} gave no usable start; the result came from {match.source}.")
        )
    judged = judge.judge(recording, match, evidence.excitation, settings, evidence.frames.T_child_camera)
    if settings.refine:
        return judged
    evidence.winner = evidence.starts[0]
    return judge.unrefined(judged, evidence.winner.X @ se3.inverse(evidence.frames.T_child_camera))


def _attempts(
    search: Search,
    diagnosis: Diagnosis,
    evidence: Evidence,
    last: Fit | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Iterator[bool]:
    """Ever costlier ways to a match, each yielding whether to stop. The method's own starts come first."""
    method = evidence.settings.method
    rounds = starts.rounds(search, evidence.settings, last.model.X[0] if last else None, rng, progress)
    evidence.starts = next(rounds)
    if last:
        yield search.try_fit(last) or search.try_estimates([Estimate(last.model.X[0], "last")], "last calibration")
        evidence.starts = next(rounds, evidence.starts)
    yield search.try_estimates(evidence.starts, method)
    # Where the two distributions differ too much for the method, single poses still match.
    yield search.try_stamps() or search.try_triples(TRIPLES // 3)
    yield diagnosis.convinces and diagnosis.mistake(search.best) is not None
    yield search.try_triples(TRIPLES)
    for evidence.starts in rounds:
        yield search.try_estimates(evidence.starts, method)


def _failed_poses(robot: PoseStream, camera: PoseStream) -> list[Finding]:
    counts = {name: int((~usable_rows(stream)).sum()) for name, stream in (("robot", robot), ("camera", camera))}
    parts = " and ".join(f"{count} {name}" for name, count in counts.items() if count)
    return [Finding("failed_poses", f"{parts} row(s) held no valid pose, and were left out.")] if parts else []
