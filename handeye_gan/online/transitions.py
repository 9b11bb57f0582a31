"""The state machine behind `Session.conclude`: what a solve's result means, and what follows from it."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from handeye_gan.calibration.result import largest_sigma
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.online.displacement import distance, has_stayed, is_apart
from handeye_gan.online.job import Job, Outcome, target_moved_at
from handeye_gan.online.record import Record
from handeye_gan.online.watch import WINDOW_S

EARLY_S = 10.0  # so short a path can hide errors from σ, so its result needs a margin
FLAWS_SHOW_S = 25.0  # a shorter path can hide a flaw that is known to be there
# Only a result this sharp would have shown a knock that the watch can see.
CLEARING_DEG, CLEARING_MM = 0.1, 0.5


class State(Enum):
    CALM = auto()
    ALARMED = auto()  # fresh poses have contradicted the trusted result


class Event(Enum):
    SHORT_PATH = auto()  # the result lacks flaws that its path was too short to show
    TOO_UNCERTAIN = auto()
    NOTHING_MOVED = auto()
    CAMERA_MOVED = auto()
    TARGET_MOVED = auto()
    TARGET_REPLACED = auto()  # the camera is where it was, but the cell has a flaw that older poses may lack
    EITHER_MOVED = auto()  # a flaw's σ can hide a knock, so the newer result is the safe one


@dataclass(frozen=True)
class Transition:
    """What follows from an event. It leads to CALM unless the result is ignored."""

    ignored_because: str = ""  # if so, the state stays and nothing else happens
    news: str = ""  # for /diagnostics; it may hold {deg} and {mm}, the camera's distance from the trusted pose
    drops_older_poses: bool = False
    trusts: bool = False  # the result is what the watch compares with, even if it is less certain than the last


_SHORT_PATH = "set aside, as so short a path can hide the flaws found before"
_TOO_UNCERTAIN = "too uncertain to tell whether the camera or the target moved"
_JUST_MOVED = "set aside, as the camera or the target seems to have moved only seconds ago"
_CAMERA = "camera_moved: by {deg:.2f}° and {mm:.1f} mm"
_TARGET = "target_moved: the camera did not, so its transform holds"
_EITHER = "moved: the camera or the target may have, so only the poses since then count"

TRANSITIONS = {
    (State.CALM, Event.SHORT_PATH): Transition(ignored_because=_SHORT_PATH),
    (State.CALM, Event.TOO_UNCERTAIN): Transition(ignored_because=_JUST_MOVED),
    (State.CALM, Event.NOTHING_MOVED): Transition(),
    (State.CALM, Event.TARGET_MOVED): Transition(news=_TARGET),
    (State.CALM, Event.CAMERA_MOVED): Transition(news=_CAMERA, trusts=True),
    (State.ALARMED, Event.SHORT_PATH): Transition(ignored_because=_SHORT_PATH),
    (State.ALARMED, Event.TOO_UNCERTAIN): Transition(ignored_because=_TOO_UNCERTAIN),
    (State.ALARMED, Event.TARGET_MOVED): Transition(news=_TARGET, trusts=True),
    (State.ALARMED, Event.TARGET_REPLACED): Transition(news=_TARGET, drops_older_poses=True, trusts=True),
    (State.ALARMED, Event.CAMERA_MOVED): Transition(news=_CAMERA, drops_older_poses=True, trusts=True),
    (State.ALARMED, Event.EITHER_MOVED): Transition(news=_EITHER, drops_older_poses=True, trusts=True),
}


@dataclass(frozen=True, eq=False)
class Situation:
    """A result that was not rejected, beside what the session knew before it."""

    job: Job
    outcome: Outcome
    record: Record
    trusted: Record | None
    published: Record | None
    calm_grade: int  # of the last result without an alarm, published or not
    reported_s: float  # the target's moves until this camera stamp are old news

    @property
    def state(self) -> State:
        return State.CALM if self.job.alarm_s is None else State.ALARMED

    @property
    def moved_part(self) -> str:
        return self.job.moved_part(self.outcome.evidence)

    def event(self) -> Event:
        fit, trusted = self.outcome.evidence.fit, self.trusted
        assert fit
        lacks_flaws = trusted is not None and bool(trusted.flaws - self.record.flaws)
        if lacks_flaws and np.ptp(fit.views.times_s) < FLAWS_SHOW_S and not self.moved_part:
            return Event.SHORT_PATH
        return self._when_calm() if self.state is State.CALM else self._when_alarmed()

    def outdates_published(self, event: Event) -> bool:
        """Returns whether the camera has left the published pose. After a move, it may also have come back to it."""
        if event is Event.CAMERA_MOVED and self.published and self.trusted:
            return bool(self.moved_part) or distance(self.published, self.trusted) < distance(
                self.published, self.record
            )
        return event is Event.EITHER_MOVED

    def _when_calm(self) -> Event:
        # A solve can come between a knock and its alarm. Trusted, its vague result would keep the watch quiet.
        diagnosis, newest_s = self.outcome.evidence.diagnosis, stamps_of(self.job.snapshot.camera).max()
        if self.trusted and diagnosis and diagnosis.since_s is not None and newest_s - diagnosis.since_s < WINDOW_S:
            return Event.TOO_UNCERTAIN
        if self.shows_camera_moved():
            return Event.CAMERA_MOVED
        # A very recent move of the target may be only the error of the last poses, and would raise a false alarm.
        moved_s = target_moved_at(self.outcome.evidence)
        if self.trusted and newest_s - moved_s < WINDOW_S:
            return Event.TOO_UNCERTAIN
        return Event.TARGET_MOVED if moved_s > self.reported_s else Event.NOTHING_MOVED

    def _when_alarmed(self) -> Event:
        assert self.trusted
        record, settings = self.record, self.job.settings
        if not self._settles(self.trusted):
            return Event.TOO_UNCERTAIN
        # Two rough results can hide a knock in their σ. After an alarm, the safe reading is that the camera moved.
        deg, mm = se3.distance_deg_mm(self.trusted.T_parent_camera, record.T_parent_camera)
        is_far = deg > settings.good_deg or mm > settings.good_mm
        if self.shows_camera_moved() or (is_far and not record.flaws):
            return Event.CAMERA_MOVED
        if record.flaws and not self.moved_part:
            return (
                Event.TARGET_REPLACED if self.published and has_stayed(record, self.published) else Event.EITHER_MOVED
            )
        return Event.TARGET_MOVED

    def shows_camera_moved(self) -> bool:
        if self.trusted is None:
            return False
        # The trusted one may have been too hopeful, if it missed a flaw or how much one matters.
        new, old = self.record, self.trusted
        was_hopeful = bool(new.flaws - old.flaws) or (bool(new.flaws) and new.grade < old.grade)
        return self.moved_part == "camera" or (is_apart(new, old) and not was_hopeful)

    def _settles(self, trusted: Record) -> bool:
        """Returns whether the result is sharp enough, and its path long enough, to end the alarm."""
        assert self.job.alarm_s is not None
        record, settings = self.record, self.job.settings
        since_s = stamps_of(self.job.snapshot.camera).max() - self.job.alarm_s
        if record.flaws:  # they set σ, however long the path
            return since_s >= (EARLY_S if record.grade >= min(trusted.grade, self.calm_grade) else FLAWS_SHOW_S)
        if record.grade < trusted.grade:
            return False
        if not self.shows_camera_moved():
            limits = np.maximum((CLEARING_DEG, CLEARING_MM), 2 * np.array(largest_sigma(trusted.calibration)))
        elif since_s < FLAWS_SHOW_S and self._may_be_other_board(trusted):
            return False
        elif since_s < EARLY_S:
            limits = np.array([settings.good_deg, settings.good_mm]) / 2
        else:
            return True
        return bool((largest_sigma(record.calibration) <= limits).all())

    def _may_be_other_board(self, trusted: Record) -> bool:
        """Returns whether it may be a board of another size, which on a short path only shifts the camera."""
        deg, _ = se3.distance_deg_mm(trusted.T_parent_camera, self.record.T_parent_camera)
        any_scale = self.outcome.any_scale
        return deg <= self.job.settings.good_deg and any_scale is not None and not is_apart(any_scale, trusted)
