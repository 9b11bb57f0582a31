"""The calibrator's decisions: when to solve, on which poses, and what to make of the answer."""

import numpy as np

from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import VERDICTS, Calibration, without_expected_miss
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.summary import expected_miss, one_line
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.online import watch
from handeye_gan.online.job import SAME_EVENT_S, Job, Outcome, target_moved_at
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.placement import at_camera_root
from handeye_gan.online.record import Record
from handeye_gan.online.snapshot import Snapshot
from handeye_gan.online.status import now
from handeye_gan.online.transitions import TRANSITIONS, Event, Situation, State

WATCH_PERIOD_S = 0.5
RETRY_S = 3.0  # between solves after an alarm, growing while they settle nothing
RETRY_GROWTH = 1.2
TARGET_MOVES_KEPT = 3
UNKNOWN_S = np.inf  # stands for the next view's stamp, until that comes


class Session:
    def __init__(
        self, settings: Settings, period_s: float, ledger: Ledger, now_s: float, keep_during_alarm: bool = False
    ) -> None:
        self.settings, self.period_s, self.ledger = settings, period_s, ledger
        self._keep_during_alarm = keep_during_alarm
        self.last: tuple[Calibration, Evidence] | None = None
        self.recent: Snapshot | None = None
        self.reading: watch.Reading | None = None
        self.solves, self.solved = 0, ""  # their count, and the time of the last
        self._solved_s: float | None = now_s
        self._retry_s = RETRY_S
        self._calm_grade = VERDICTS.index("good")  # of the last result without an alarm, published or not
        self._forget_poses()
        self.resume()

    def resume(self) -> None:
        """Goes on from the ledger as it was loaded or restored."""
        ledger = self.ledger
        self.trusted = ledger.proposal or ledger.published  # the newest word on where the camera and the target are
        self._diagnosis: Diagnosis | None = None  # the one behind that, unless it was loaded
        self.event = ""  # the last move that was settled
        self._target_since_s: float | None = None  # later views show the target's new place, which is not yet stored
        self.alarm = watch.Alarm()
        if ledger.status.is_alarm:
            self.alarm.resume(ledger.status.cause, UNKNOWN_S)
        if self.recent:
            self._place(self.recent)

    def _forget_poses(self) -> None:
        self._fit: Fit | None = None
        self._since_s = self._reported_s = -np.inf
        self._solved_motion = 0
        self._target_moves_s: list[float] = []

    def observe(self, recent: Snapshot) -> None:
        """Takes the last seconds of the buffer."""
        if self.recent and self.recent.epoch != recent.epoch:
            self._forget_poses()
            self._target_since_s, self.reading = None if self._target_since_s is None else -np.inf, None
            before, self.alarm = self.alarm, watch.Alarm()
            if before.since_s is not None:
                self.alarm.resume(before.cause, -np.inf)
        self.recent = recent
        self._place(recent)
        if self.alarm.since_s == UNKNOWN_S and len(recent.camera):
            self.alarm.resume(self.alarm.cause, stamps_of(recent.camera).max())
        if self._since_s == UNKNOWN_S and len(recent.camera):
            self._since_s = stamps_of(recent.camera).max()
        if self._target_since_s is not None:
            self._find_target(recent, self._target_since_s)
        self._set_status(is_checked=self._watch(recent))

    def _place(self, recent: Snapshot) -> None:
        if self.ledger.published and recent.has_child:
            self.ledger.published = _in_tree(self.ledger.published, recent)

    def _watch(self, recent: Snapshot) -> bool:
        """Returns whether new views agree with the calibration."""
        camera = recent.camera[stamps_of(recent.camera) >= self._since_s]
        is_ready = self.trusted and (self._target_since_s is None or self._diagnosis)
        reading = watch.read(recent.arm, camera, self.trusted, self.settings) if self.trusted and is_ready else None
        if reading is None:
            return False
        is_new = self.reading is not None and reading.stamp_s != self.reading.stamp_s
        self.reading, was_calm = reading, self.alarm.since_s is None
        self.alarm.update(reading)
        if was_calm and self.alarm.since_s is not None:
            self._solved_s = self._target_since_s = None
        return is_new and reading.strict_excess <= 1

    def _find_target(self, recent: Snapshot, since_s: float) -> None:
        """Stores the target's new place, or each restart would raise the alarm again."""
        ledger, camera = self.ledger, recent.camera[stamps_of(recent.camera) > since_s]
        found = ledger.published and watch.with_target_found(recent.arm, camera, ledger.published, self.settings)
        if found:
            ledger.published, self._target_since_s = found, None
            self.trusted = self.trusted if self._diagnosis else found

    def _set_status(self, is_checked: bool = False) -> None:
        """Withdraws the calibration during an alarm or once a newer result shows it to be off, or reinstates it."""
        ledger, trusted, is_alarmed = self.ledger, self.trusted, self.alarm.since_s is not None
        if is_alarmed:
            ledger.proposal = None
        if ledger.published is None or trusted is None:
            return
        if ledger.is_outdated_by(trusted):
            deg, mm = se3.distance_deg_mm(trusted.T_parent_camera, ledger.published.T_parent_camera)
            ledger.withdraw(f"a newer result puts the camera {deg:.2f}° and {mm:.1f} mm from it", is_alarm=False)
        elif not is_alarmed:
            ledger.reinstate(is_checked)
        elif not self._keep_during_alarm:
            ledger.withdraw(self.alarm.cause, is_alarm=True)

    def take_arm_fault(self, fault: str) -> None:
        """Takes how the robot's description differs from the present calibration's. Older poses may be of either."""
        if fault != self.ledger.arm_fault:
            self._forget_poses()
            self.ledger.arm_fault, self._since_s = fault, UNKNOWN_S

    def accept(self) -> bool:
        """Takes the proposal. During an alarm, it takes a person's word that only the target has moved."""
        if self.alarm.since_s is not None and self.ledger.can_accept_pose:
            self.ledger.reinstate(is_checked=False)
            self.resume()
            self._forget_poses()
            stamps_s = stamps_of(self.recent.camera) if self.recent else np.empty(0)
            self._target_since_s = self._since_s = stamps_s.max(initial=self.reading.stamp_s if self.reading else 0)
            self.event = f"target_moved: accepted by a person, at {now()}"
            return True
        if self.ledger.proposal is None:
            return False
        if self._diagnosis is None:
            self.trusted = self.ledger.proposal
        self.ledger.accept()
        self._set_status()
        return True

    def restore(self) -> bool:
        if not self.ledger.restore():
            return False
        self.resume()
        return True

    def is_due(self, now_s: float) -> bool:
        wait_s = self.period_s if self.alarm.since_s is None else min(self.period_s, self._retry_s)
        moved = self.recent is not None and self.recent.motion > self._solved_motion
        if self._solved_s is None:  # a new alarm first needs poses from after it
            self._solved_s = now_s
        return self.period_s > 0 and moved and now_s - self._solved_s >= wait_s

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
        """Returns whether a reset has disowned the job's poses. A restarted buffer has only lost them."""
        now, then = self.recent or job.snapshot, job.snapshot
        return now.buffer_id == then.buffer_id and now.resets != then.resets

    def is_overtaken(self, job: Job) -> bool:
        """Returns whether an alarm, or its end by `accept`, has come since the job was planned."""
        return self.alarm.since_s not in (None, job.alarm_s) or self._since_s != job.since_s

    def conclude(self, job: Job, outcome: Outcome) -> str:
        """Acts on a result, and says in one line what it was and what became of it."""
        calibration, evidence, record, _ = outcome
        self.last, self.solves, self.solved = (calibration, evidence), self.solves + 1, now()
        self._retry_s = RETRY_S if job.alarm_s is None else RETRY_GROWTH * self._retry_s
        if record is None or evidence.diagnosis is None:
            return one_line(calibration, job.snapshot.trouble)
        published = self.ledger.published
        situation = Situation(job, outcome, record, self.trusted, published, self._calm_grade, self._reported_s)
        event = situation.event()
        transition = TRANSITIONS[situation.state, event]
        if transition.ignored_because:
            if published and situation.state is State.ALARMED and situation.shows_camera_moved():
                self.ledger.withdraw("a solve since the alarm shows that the camera has moved", is_alarm=False)
            return self._told(calibration, transition.ignored_because)

        if situation.state is State.CALM:
            self._calm_grade = record.grade
        if transition.news:
            deg, mm = se3.distance_deg_mm((self.trusted or record).T_parent_camera, record.T_parent_camera)
            self.event = f"{transition.news.format(deg=deg, mm=mm)}, at {self.solved}"
        if self.recent is None or self.recent.epoch == job.snapshot.epoch:
            self._set_aside(job, evidence, transition.drops_older_poses)
        if situation.outdates_published(event):
            self.ledger.disown()
        self.ledger.reassess(record, evidence.diagnosis)
        is_trusted = transition.trusts or self._is_worth_watching(record, evidence.diagnosis)
        fate = self.ledger.offer(record)
        if is_trusted:
            self._trust(record, evidence.diagnosis, event)
        self._set_status(is_checked=is_trusted)
        return self._told(calibration, fate)

    def _trust(self, record: Record, diagnosis: Diagnosis, event: Event) -> None:
        """Lets the watch compare with this result from now on, which ends an alarm."""
        self.trusted, self._diagnosis, self.alarm, self._retry_s = record, diagnosis, watch.Alarm(), RETRY_S
        published = self.ledger.published
        stays = published and published.expected is not record.expected and not self.ledger.is_outdated_by(record)
        if stays and event in (Event.TARGET_MOVED, Event.TARGET_REPLACED):  # it still has the target's old place
            self._target_since_s = -np.inf

    def _told(self, solved: Calibration, fate: str) -> str:
        """Returns that line. Two figures in it each say whose they are."""
        running = self.running
        if running is None or running is solved:
            return f"{one_line(solved)}; {fate}"
        in_force = f"in force is an expected miss of {expected_miss(running)}"
        return f"{one_line(solved)}; that is this solve's, and {in_force}; {fate}"

    def _is_worth_watching(self, record: Record, diagnosis: Diagnosis) -> bool:
        """Returns whether the watch takes it. A vague result that changes nothing must not replace a sharp one."""
        published = self.ledger.published
        if published is None or record.grade >= published.grade:
            return True
        has_more_views = self._diagnosis and len(diagnosis.physical.fit.views) > len(self._diagnosis.physical.fit.views)
        if has_more_views and self.trusted and self.trusted.flaws and not self.ledger.is_outdated_by(record):
            return True  # the shorter path has only hidden how much its flaws matter
        return self.ledger.takes(record)

    def _set_aside(self, job: Job, evidence: Evidence, drops_older_poses: bool) -> None:
        """Notes where the next solve starts, and which poses and moves are then in the past."""
        self._fit, self._reported_s = evidence.fit, max(self._reported_s, target_moved_at(evidence) + SAME_EVENT_S)
        if evidence.diagnosis and evidence.diagnosis.since_s is not None:
            self._since_s = max(self._since_s, evidence.diagnosis.since_s)
        if job.alarm_s is not None:
            self._target_moves_s = [*self._target_moves_s[-TARGET_MOVES_KEPT:], job.alarm_s]
            if drops_older_poses or len(self._target_moves_s) > TARGET_MOVES_KEPT:
                self._since_s = max(self._since_s, self._target_moves_s[-1 if drops_older_poses else 0])

    @property
    def running(self) -> Calibration | None:
        """Returns what is in force. During an alarm its miss is unknown."""
        published = self.ledger.in_force
        if published and self.alarm.since_s is not None:
            return without_expected_miss(published.calibration, "Keep the arm moving, so that the move can be settled.")
        return published.calibration if published else None


def _in_tree(record: Record, recent: Snapshot) -> Record:
    """Returns it for the camera's frames in TF. One from tables knows them as a URDF draws them, or not at all."""
    live, child = recent.frames, record.frames.child
    # From any other child the way to the camera may lead through our own transform, which would then chase itself.
    if child == live.child and recent.body and recent.body.leads_to_camera(child):
        return record.with_extrinsics(live.T_child_camera)
    return at_camera_root(record, live, recent.body)
