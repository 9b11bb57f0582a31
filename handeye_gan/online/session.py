"""The calibrator's decisions: when to solve, on which poses, and what to make of the answer."""

import numpy as np

from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.diagnosis.answers import scatter_m
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import VERDICTS, Calibration, largest_sigma
from handeye_gan.calibration.settings import Settings
from handeye_gan.calibration.summary import one_line
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.online import watch
from handeye_gan.online.job import SAME_EVENT_S, Job, Outcome, target_moved_at
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.online.record import FLAWS, Physical, Record
from handeye_gan.online.replacement import (
    allows,
    apart,
    confirms,
    contradicts,
    improves_correction,
    is_comparable,
    reveals,
)
from handeye_gan.online.snapshot import Snapshot

WATCH_PERIOD_S = 0.5
RETRY_S = 3.0  # between solves after an alarm, growing while they settle nothing
EARLY_S = 10.0  # so short a path can hide errors from σ, so its result needs a margin
FLAWS_SHOW_S = 25.0  # a shorter path can hide a flaw that is known to be there
TARGET_MOVES_KEPT = 3
# Only a result this sharp would have shown a knock that the watch can see.
CLEARING_DEG, CLEARING_MM = 0.1, 0.5

_TARGET_MOVED = "target_moved: the camera did not, so its transform holds"
# These also question what is published.
_DOUBTS = ("scale", "units", "direction", "quaternion_order", "no_match", "camera_moved")


class Session:
    def __init__(self, settings: Settings, period_s: float, ledger: Ledger, now_s: float) -> None:
        self.settings, self._period_s, self.ledger = settings, period_s, ledger
        self.trusted = ledger.published  # the newest word on where the camera and the target are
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
            reading = watch.read(recent.arm, recent.camera, self.trusted.X, self.trusted.expected, self.settings)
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
        calibration, evidence, record, any_scale = outcome
        self.last, self.solves = (calibration, evidence), self.solves + 1
        self._retry_s = RETRY_S if job.alarm_s is None else 1.2 * self._retry_s
        if record is None or evidence.fit is None:
            return one_line(calibration, job.snapshot.trouble)
        published, trusted, culprit = self.ledger.published, self.trusted, job.culprit(evidence)
        if (
            trusted
            and trusted.flaws - record.flaws
            and np.ptp(evidence.fit.views.times_s) < FLAWS_SHOW_S
            and not culprit
        ):
            return f"{one_line(calibration)}; set aside, as so short a path can hide the flaws found before"
        is_revealing = trusted is not None and reveals(record, trusted)
        moved = culprit == "camera" or (trusted is not None and contradicts(record, trusted) and not is_revealing)
        if job.alarm_s is not None:
            if not self._settles(job, record, moved, any_scale):
                return f"{one_line(calibration)}; too uncertain to tell whether the camera or the target moved"
            moved = moved or (self._is_far(record) and not record.flaws)
        else:
            self._calm_grade = record.grade
        if trusted and moved:
            deg, mm = se3.distance_deg_mm(trusted.X, record.X)
            self.event = f"camera_moved: by {deg:.2f}° and {mm:.1f} mm"
            if published and (culprit or apart(published, trusted) < apart(published, record)):
                self.ledger.disown()
        elif job.alarm_s is not None and record.flaws and not culprit:
            moved = True  # the older poses may lack the flaw
            if published and confirms(record, published):
                self.event = _TARGET_MOVED
            else:  # a flaw's σ can hide a knock, so the newer result is the safe one
                self.event = "moved: the camera or the target may have, so only the poses since then count"
                self.ledger.disown()
        elif job.alarm_s is not None or target_moved_at(evidence) > self._reported_s:
            self.event = _TARGET_MOVED
        if self.recent is None or self.recent.epoch == job.snapshot.epoch:
            self._set_aside(job, evidence, moved)
            self._fit = evidence.fit
            self._reported_s = max(self._reported_s, target_moved_at(evidence) + SAME_EVENT_S)
        # A vague result that changes nothing must not loosen the watch over a sharp one.
        is_kept = not published or self.ledger.takes(record) or self._renews_correction(record, published)
        fate = self._offer(record, evidence.fit)
        if moved or job.alarm_s is not None or is_kept or (published and record.grade >= published.grade):
            self.trusted, self.alarm, self._retry_s = record, watch.Alarm(), RETRY_S
        return f"{one_line(calibration)}; {fate}"

    def _offer(self, record: Record, fit: Fit) -> str:
        """A correction is worth saving even where the transform that came with it is not."""
        ledger, published = self.ledger, self.ledger.published
        stays = published is not None and not ledger.takes(record) and not ledger.is_outdated_by(record)
        if published and stays and self._renews_correction(record, published):
            outcome = ledger.adopt(published.with_correction_of(record, scatter_m(fit, published.X)))
            return f"the transform stays, and the new correction is {outcome.replace('published', 'saved')}"
        return ledger.offer(record)

    def _renews_correction(self, record: Record, published: Record) -> bool:
        """With `keep_lens`, a saved correction that needs another lens is of no use, however sharp."""
        is_useless = self.settings.keep_lens and published.corrects_lens
        return improves_correction(record, published) or (is_useless and is_comparable(record, published))

    def _is_far(self, record: Record) -> bool:
        """Two rough results can hide a knock in their σ. After an alarm, the safe reading is that the camera moved."""
        assert self.trusted
        deg, mm = se3.distance_deg_mm(self.trusted.X, record.X)
        return deg > self.settings.good_deg or mm > self.settings.good_mm

    def _settles(self, job: Job, record: Record, moved: bool, any_scale: Physical | None) -> bool:
        assert self.trusted and job.alarm_s is not None
        since_s = stamps_of(job.snapshot.camera).max() - job.alarm_s
        if record.flaws:  # they set σ, however long the path
            return since_s >= (EARLY_S if record.grade >= min(self.trusted.grade, self._calm_grade) else FLAWS_SHOW_S)
        if record.grade < self.trusted.grade:
            return False
        if moved and since_s < FLAWS_SHOW_S and self._may_be_misprint(record, any_scale):
            return False
        if not moved:
            limits = np.maximum((CLEARING_DEG, CLEARING_MM), 2 * np.array(largest_sigma(self.trusted.calibration)))
        elif since_s < EARLY_S:
            limits = np.array([self.settings.good_deg, self.settings.good_mm]) / 2
        else:
            return True
        return bool((largest_sigma(record.calibration) <= limits).all())

    def _may_be_misprint(self, record: Record, any_scale: Physical | None) -> bool:
        """On a short path, a board swapped for a misprinted one seems to shift the camera, though not to turn it."""
        assert self.trusted
        has_turned = se3.distance_deg_mm(self.trusted.X, record.X)[0] > self.settings.good_deg
        return not has_turned and any_scale is not None and allows(any_scale, self.trusted)

    def _set_aside(self, job: Job, evidence: Evidence, moved: bool) -> None:
        if evidence.diagnosis and evidence.diagnosis.since_s is not None:
            self._since_s = max(self._since_s, evidence.diagnosis.since_s)
        if job.alarm_s is not None:
            self._target_moves_s = [*self._target_moves_s[-TARGET_MOVES_KEPT:], job.alarm_s]
            if moved or len(self._target_moves_s) > TARGET_MOVES_KEPT:
                self._since_s = max(self._since_s, self._target_moves_s[-1 if moved else 0])

    def state(self) -> tuple[int, str, str]:
        """A diagnostics level, a word for programs and a sentence for people."""
        published, reading = self.ledger.published, self.reading
        if self.alarm.since_s is not None and reading:
            action = "Keep the arm moving" + (", then call recalibrate." if not self._period_s else " to recalibrate.")
            size = f"Fresh poses are {reading.deg:.2f}° and {reading.mm:.1f} mm off the calibration"
            return ERROR, "disturbed", f"{size}: the camera or the target has moved. {action}"
        call = " Call accept to publish the new one." if self.ledger.proposal else ""
        if published and self.trusted and self.ledger.is_outdated_by(self.trusted):
            deg, mm = se3.distance_deg_mm(self.trusted.X, published.X)
            return (
                ERROR,
                "outdated",
                f"The published transform is {deg:.2f}° and {mm:.1f} mm off the newest result.{call}",
            )
        if self.ledger.proposal:
            return WARN, "proposed", one_line(self.ledger.proposal.calibration) + "." + call
        if published is None:
            return WARN, "collecting", one_line(self.last[0]) if self.last else "No result yet."
        text = "; ".join(filter(None, [one_line(published.calibration), self.event]))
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
