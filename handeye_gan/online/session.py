"""The calibrator's decisions: when to solve, on which poses, and what to make of the answer."""

from dataclasses import replace

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.diagnosis.answers import scatter_m
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import VERDICTS, Calibration, without_expected_miss
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.summary import one_line
from handeye_gan.geometry import se3
from handeye_gan.online import watch
from handeye_gan.online.job import SAME_EVENT_S, Job, Outcome, target_moved_at
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.online.record import FLAWS, Record
from handeye_gan.online.replacement import (
    improves_correction,
    is_comparable,
    knows_the_miss,
    lowers_corrected_miss,
)
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.transitions import TRANSITIONS, Situation, State

WATCH_PERIOD_S = 0.5
RETRY_S = 3.0  # between solves after an alarm, growing while they settle nothing
RETRY_GROWTH = 1.2
TARGET_MOVES_KEPT = 3

# These also question what is published.
_DOUBTS = (
    "scale",
    "units",
    "direction",
    "quaternion_order",
    "joint_convention",
    "mirrored",
    "no_match",
    "camera_moved",
)


class Session:
    def __init__(self, settings: Settings, period_s: float, ledger: Ledger, now_s: float) -> None:
        self.settings, self._period_s, self.ledger = settings, period_s, ledger
        self.trusted = ledger.published  # the newest word on where the camera and the target are
        self._diagnosis: Diagnosis | None = None  # the one behind that, unless it was loaded
        self.last: tuple[Calibration, Evidence] | None = None
        self.recent: Snapshot | None = None
        self.reading: watch.Reading | None = None
        self.event = ""  # the last move that was settled
        self.solves = 0
        self._solved_s: float | None = now_s
        self._retry_s = RETRY_S
        self._calm_grade = VERDICTS.index("good")  # of the last result without an alarm, published or not
        self._forget_poses()

    def _forget_poses(self) -> None:
        self.alarm = watch.Alarm()
        self._fit: Fit | None = None
        self._since_s = self._reported_s = -np.inf
        self._solved_motion = 0
        self._target_moves_s: list[float] = []

    def observe(self, recent: Snapshot) -> None:
        """Take the last seconds of the buffer."""
        if self.recent and self.recent.epoch != recent.epoch:
            raised = self.alarm.since_s is not None
            self._forget_poses()
            self.alarm.since_s = -np.inf if raised else None
        self.recent = recent
        ledger = self.ledger
        if ledger.published and recent.has_child:
            ledger.published = _in_tree(ledger.published, recent)
        if self.trusted and self.trusted.expected:
            reading = watch.read(
                recent.arm, recent.camera, self.trusted.T_parent_camera, self.trusted.expected, self.settings
            )
            if reading:
                self.reading = reading
                was_calm = self.alarm.since_s is None
                self.alarm.update(reading)
                if was_calm and self.alarm.since_s is not None:
                    self._solved_s = None
        if self.alarm.since_s is not None:
            ledger.proposal = None

    def is_due(self, now_s: float) -> bool:
        wait_s = self._period_s if self.alarm.since_s is None else min(self._period_s, self._retry_s)
        moved = self.recent is not None and self.recent.motion > self._solved_motion
        if self._solved_s is None:  # a new alarm first needs poses from after it
            self._solved_s = now_s
        return self._period_s > 0 and moved and now_s - self._solved_s >= wait_s

    def plan(self, snapshot: Snapshot, now_s: float) -> Job:
        self.postpone(now_s)
        if self.recent is None or self.recent.epoch != snapshot.epoch:
            self.observe(snapshot)
        self._solved_motion = snapshot.motion
        known_flaws = frozenset(self.trusted.flaws if self.trusted else ())
        return Job(snapshot, self.settings, self._fit, self._since_s, self.alarm.since_s, known_flaws)

    def postpone(self, now_s: float) -> None:
        self._solved_s = now_s

    def was_reset(self, job: Job) -> bool:
        """A restarted buffer has only lost the poses, while a reset disowns them."""
        now, then = self.recent or job.snapshot, job.snapshot
        return now.buffer_id == then.buffer_id and now.resets != then.resets

    def is_overtaken(self, job: Job) -> bool:
        return self.alarm.since_s is not None and self.alarm.since_s != job.alarm_s

    def conclude(self, job: Job, outcome: Outcome) -> str:
        """Act on a result, and say in one line what it was and what became of it."""
        calibration, evidence, record, _ = outcome
        self.last, self.solves = (calibration, evidence), self.solves + 1
        self._retry_s = RETRY_S if job.alarm_s is None else RETRY_GROWTH * self._retry_s
        if record is None or evidence.diagnosis is None:
            return one_line(calibration, job.snapshot.trouble)
        published = self.ledger.published
        situation = Situation(job, outcome, record, self.trusted, published, self._calm_grade, self._reported_s)
        event = situation.event()
        transition = TRANSITIONS[situation.state, event]
        if transition.ignored_because:
            return f"{one_line(calibration)}; {transition.ignored_because}"

        if situation.state is State.CALM:
            self._calm_grade = record.grade
        if transition.news:
            deg, mm = se3.distance_deg_mm((self.trusted or record).T_parent_camera, record.T_parent_camera)
            self.event = transition.news.format(deg=deg, mm=mm)
        if situation.outdates_published(event):
            self.ledger.disown()
        if self.recent is None or self.recent.epoch == job.snapshot.epoch:
            self._set_aside(job, evidence, transition.drops_older_poses)
            self._fit = evidence.fit
            self._reported_s = max(self._reported_s, target_moved_at(evidence) + SAME_EVENT_S)
        is_trusted = transition.trusts or self._is_worth_watching(record, evidence.diagnosis)
        fate = self._offer(record, evidence.diagnosis)
        if is_trusted:
            self.trusted, self.alarm, self._retry_s = record, watch.Alarm(), RETRY_S
            self._diagnosis = evidence.diagnosis
        return f"{one_line(calibration)}; {fate}"

    def _is_worth_watching(self, record: Record, diagnosis: Diagnosis) -> bool:
        """A vague result that changes nothing must not loosen the watch over a sharp one."""
        published = self.ledger.published
        if published is None or record.grade >= published.grade:
            return True
        return self.ledger.takes(record) or self._renews_correction(record, published, diagnosis)

    def _offer(self, record: Record, diagnosis: Diagnosis) -> str:
        """A correction is worth saving even where the transform that came with it is not."""
        ledger, published = self.ledger, self.ledger.published
        stays = published is not None and not ledger.takes(record) and not ledger.is_outdated_by(record)
        if published and stays and self._renews_correction(record, published, diagnosis):
            error_m = scatter_m(diagnosis.published.fit, published.T_parent_camera)
            outcome = ledger.adopt(published.with_correction_of(record, error_m).restated(diagnosis))
            return f"the transform stays, and the new correction is {outcome.replace('published', 'saved')}"
        return ledger.offer(record)

    def _renews_correction(self, record: Record, published: Record, diagnosis: Diagnosis) -> bool:
        """With `keep_lens`, a saved correction that needs another lens is of no use, however sharp."""
        is_useless = self.settings.keep_lens and published.corrects_lens
        if improves_correction(record, published) or (is_useless and is_comparable(record, published)):
            return True
        return lowers_corrected_miss(record, published, published.restated(diagnosis))

    def _set_aside(self, job: Job, evidence: Evidence, drops_older_poses: bool) -> None:
        if evidence.diagnosis and evidence.diagnosis.since_s is not None:
            self._since_s = max(self._since_s, evidence.diagnosis.since_s)
        if job.alarm_s is not None:
            self._target_moves_s = [*self._target_moves_s[-TARGET_MOVES_KEPT:], job.alarm_s]
            if drops_older_poses or len(self._target_moves_s) > TARGET_MOVES_KEPT:
                self._since_s = max(self._since_s, self._target_moves_s[-1 if drops_older_poses else 0])

    @property
    def running(self) -> Calibration | None:
        """What is published, with its expected miss by the newest word on the cell. A move leaves that unknown."""
        published, diagnosis = self.ledger.published, self._diagnosis
        if published is None or self.trusted is None:
            return published.calibration if published else None
        if self.alarm.since_s is not None:
            return without_expected_miss(published.calibration, "Keep the arm moving, so that the move can be settled.")
        is_outdated = self.ledger.is_outdated_by(self.trusted)
        if diagnosis is None or not (is_outdated or knows_the_miss(self.trusted, published)):
            return published.calibration
        running = published.restated(diagnosis).calibration
        return replace(running, best_step="Publish a newer result.") if is_outdated else running

    def state(self) -> tuple[int, str, str]:
        """A diagnostics level, a word for programs and a sentence for people."""
        published, reading = self.ledger.published, self.reading
        if self.alarm.since_s is not None and reading:
            action = "Keep the arm moving" + (", then call recalibrate." if not self._period_s else " to recalibrate.")
            size = f"Fresh poses are {reading.deg:.2f}° and {reading.mm:.1f} mm off the calibration"
            return ERROR, "disturbed", f"{size}: the camera or the target has moved. {action}"
        call = " Call accept to publish the new one." if self.ledger.proposal else ""
        if published and self.trusted and self.ledger.is_outdated_by(self.trusted):
            deg, mm = se3.distance_deg_mm(self.trusted.T_parent_camera, published.T_parent_camera)
            return (
                ERROR,
                "outdated",
                f"The published transform is {deg:.2f}° and {mm:.1f} mm off the newest result.{call}",
            )
        if self.ledger.proposal:
            return WARN, "proposed", one_line(self.ledger.proposal.calibration) + "." + call
        if published is None:
            return WARN, "collecting", one_line(self.last[0]) if self.last else "No result yet."
        text = "; ".join(filter(None, [one_line(self.running or published.calibration), self.event]))
        last = self.last[0] if self.last else published.calibration
        doubts = [finding.message for finding in last.findings if finding.code in _DOUBTS]
        new_flaws = FLAWS.difference(published.flaws).intersection(finding.code for finding in last.findings)
        if last.verdict == "rejected":
            text += f"; last solve {one_line(last)}"
        elif last.verdict == "weak" or new_flaws:
            text += ". " + " ".join(finding.message for finding in last.findings[:2])
        is_sound = published.calibration.verdict == "good" and (last.verdict == "good" or not doubts)
        return OK if is_sound and not new_flaws else WARN, "calibrated", text


def _in_tree(record: Record, recent: Snapshot) -> Record:
    """A calibration from tables knows the camera's frames as a URDF draws them, or not at all."""
    live, child = recent.frames, record.frames.child
    if child == live.camera != live.child:
        return record.with_child(live)
    # From any other child the way to the camera may lead through our own transform, which would then chase itself.
    if child == live.child and recent.body and recent.body.leads_to_camera(child):
        return record.with_extrinsics(live.T_child_camera)
    return record
