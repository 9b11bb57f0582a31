"""The present calibration and its status, what is proposed, and what came before."""

from collections.abc import Sequence
from dataclasses import replace

from handeye_gan.calibration.diagnosis.diagnosis import Diagnosis
from handeye_gan.geometry.frames import Frames
from handeye_gan.online.displacement import is_apart
from handeye_gan.online.record import Record
from handeye_gan.online.replacement import improved, is_no_worse, reassessed
from handeye_gan.online.status import IN_FORCE, PROPOSED, WITHDRAWN, Status, now

MAX_EARLIER = 20


class Ledger:
    """The calibrations of one camera. `published` is the present one, even while `status` has it withdrawn."""

    def __init__(self, names: Frames, mounting: str, saved: Sequence[Record], propose_only: bool) -> None:
        self._names, self._mounting, self._propose_only = names, mounting, propose_only
        self.published: Record | None = None
        self.status = Status()
        self.arm_fault = ""  # how the robot's URDF differs from its arm. It is not stored, as each user checks that
        self.proposals = 0  # counts all but those that only improve on the one before
        self.load(saved)

    def load(self, saved: Sequence[Record]) -> None:
        """Takes what `records` gives. One for other frames is not published, but stays in the history."""
        proposals = (each for each in saved[:2] if each.status.state == PROPOSED and each.made >= saved[0].made)
        self.proposal = next(filter(self._is_ours, proposals), None)
        self.proposals += 1
        self.earlier = [each for each in saved if each is not self.proposal]
        self._make_present(self.earlier.pop(0) if self.earlier and self._is_ours(self.earlier[0]) else None)
        self._has_moved = self.status.state != IN_FORCE and not self.status.is_alarm
        self._is_held = False

    def records(self) -> list[Record]:
        """Returns what the file should hold: the present one, the proposal, and then the history."""
        settled = [*self._present(), *self.earlier]
        proposal = [replace(self.proposal, status=Status(PROPOSED))] if self.proposal else []
        return [*settled[:1], *proposal, *settled[1:]]

    @property
    def present(self) -> Record | None:
        """Returns `published` with its status on this robot."""
        return self.published and replace(self.published, status=self.live_status)

    @property
    def live_status(self) -> Status:
        return Status(WITHDRAWN, self.status.checked, cause=self.arm_fault) if self.arm_fault else self.status

    @property
    def in_force(self) -> Record | None:
        return self.published if self.live_status.state == IN_FORCE else None

    @property
    def can_accept_pose(self) -> bool:
        """Whether there is a present one, and the camera is not known to have left it."""
        return self.published is not None and (self.in_force is not None or self.live_status.is_alarm)

    def withdraw(self, cause: str, is_alarm: bool) -> None:
        """Withdraws the present one. It keeps its first time and cause, unless an alarm becomes a certainty."""
        if self.status.state == IN_FORCE or (self.status.is_alarm and not is_alarm):
            self.status = Status(WITHDRAWN, self.status.checked, now(), cause, is_alarm)

    def reinstate(self, is_checked: bool) -> None:
        self.status = Status(IN_FORCE, now() if is_checked else self.status.checked)

    def disown(self) -> None:
        """Notes that the camera has moved since the published result, so that its σ excuses no difference."""
        self._has_moved, self.proposal = self.published is not None, None

    def is_outdated_by(self, record: Record) -> bool:
        return self.published is not None and (self._has_moved or is_apart(record, self.published))

    def reassess(self, record: Record, diagnosis: Diagnosis) -> None:
        """Lets a new solve correct the figures of what is published and proposed, unless the camera has left them."""
        if self.published and not self._is_void_beside(record):
            self.published = reassessed(self.published, record, diagnosis)
        if diagnosis.since_s is not None:  # the solve has found a knock
            self.proposal = None
        if self.proposal and not is_apart(record, self.proposal):
            self._revise_proposal(reassessed(self.proposal, record, diagnosis))

    def _revise_proposal(self, record: Record) -> None:
        old, self.proposal = self.proposal, record
        if not (old and record.grade >= old.grade and is_no_worse(record, old) and not is_apart(record, old)):
            self.proposals += 1

    def _is_void_beside(self, record: Record) -> bool:
        return bool(self.arm_fault) or self.is_outdated_by(record)

    def takes(self, record: Record) -> bool:
        return self._best_with(record) is not self.published

    def _best_with(self, record: Record) -> Record:
        return record if self.published is None or self._is_void_beside(record) else improved(self.published, record)

    def offer(self, record: Record) -> str:
        """Takes a solve's result, and says what became of it.

        A better result is published if its verdict is good or `is_no_worse` holds. Otherwise it is proposed, as
        every better one is under `propose_only` and after `restore`.
        """
        old, best = self.published, self._best_with(record)
        if best is old:
            if self.proposal and (is_apart(record, self.proposal) or not self.takes(self.proposal)):
                self.proposal = None
            return "not published, as it does not miss by clearly less"
        is_safe = best.calibration.verdict == "good" or (old and is_no_worse(best, old))
        if self._propose_only or self._is_held or not is_safe:
            return self._propose(best)
        self._publish(best)
        is_same_pose = old and best is not record and best.has_pose_of(old)
        return "the transform stays, and the new correction is saved" if is_same_pose else "published"

    def _propose(self, record: Record) -> str:
        """Proposes it. One that waits gives way only as a published one does, so that a person has time to read it."""
        waiting = self.proposal
        self._revise_proposal(improved(waiting, record) if waiting and not is_apart(record, waiting) else record)
        if self.published is None and self.earlier and _is_remounted(self.earlier[0], record):  # the file's present one
            status = Status(WITHDRAWN, withdrawn=now(), cause="a newer result has the camera on the other mounting")
            self.earlier[0] = replace(self.earlier[0], status=status)
        return "proposed; call accept to publish it"

    def accept(self) -> bool:
        if self.proposal is None:
            return False
        self._publish(self.proposal)
        return True

    def restore(self) -> bool:
        """Goes one back. Until the next `accept`, solves only propose, or they would undo it.

        If the camera may have moved since that one, it is withdrawn until fresh views fit it.
        """
        usable = (each for each in self.earlier if each.status.state != PROPOSED and not each.is_implausible)
        record, newer = next(filter(self._is_ours, usable), None), self.in_force
        if record is None:
            return False
        is_doubted = self.published is not None and (newer is None or is_apart(newer, record))
        self.earlier.remove(record)
        self.earlier += self._present()
        self._make_present(record)
        self.reinstate(is_checked=False)
        if is_doubted or record.status.state == WITHDRAWN:
            self.withdraw("it was restored, and the camera may have moved since it was made", is_alarm=True)
        self.proposal, self._is_held = None, True
        return True

    def _publish(self, record: Record) -> None:
        if self.is_outdated_by(record):
            self.withdraw("a later result puts the camera elsewhere", is_alarm=False)
        self.earlier = [*self._present(), *self.earlier]
        if len(self.earlier) >= MAX_EARLIER:  # another camera's result may be its only one
            self.earlier.remove(next(filter(self._is_ours, reversed(self.earlier)), self.earlier[-1]))
        self._make_present(record)
        self.status, self.proposal, self._is_held = Status(IN_FORCE, record.made), None, False

    def _make_present(self, record: Record | None) -> None:
        self.published, self.status = record, record.status if record else Status()
        self._has_moved, self.arm_fault = False, ""

    def _present(self) -> list[Record]:
        return [replace(self.published, status=self.status)] if self.published else []

    def _is_ours(self, record: Record) -> bool:
        return record.is_for(self._names, self._mounting)


def _is_remounted(old: Record, new: Record) -> bool:
    return old.frames.camera == new.frames.camera and old.calibration.mounting != new.calibration.mounting
