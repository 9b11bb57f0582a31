"""What is published, what is proposed, and what was published before."""

from collections.abc import Sequence

from handeye_gan.geometry.frames import Frames
from handeye_gan.online.record import Record
from handeye_gan.online.replacement import contradicts, is_less_certain, replaces_after_move, supersedes

MAX_EARLIER = 20


class Ledger:
    def __init__(self, names: Frames, mounting: str, saved: Sequence[Record], propose_only: bool) -> None:
        """`saved` is newest first. One for other frames is not published, but stays in the history."""
        self._names, self._mounting, self._propose_only = names, mounting, propose_only
        self.published = saved[0] if saved and saved[0].is_for(names, mounting) else None
        self.earlier = list(saved[1:] if self.published else saved)
        self.proposal: Record | None = None
        self._held = False
        self._obsolete: Record | None = None

    def disown(self) -> None:
        """The camera has moved since the published result, so its σ excuses no difference."""
        self._obsolete = self.published

    def is_outdated_by(self, record: Record) -> bool:
        return self.published is not None and (self.published is self._obsolete or contradicts(record, self.published))

    def takes(self, record: Record) -> bool:
        old = self.published
        if old is None:
            return True
        return replaces_after_move(record, old) if old is self._obsolete else supersedes(record, old)

    def offer(self, record: Record) -> str:
        """Says what became of it."""
        if self.published and not self.takes(record):
            self.proposal = None
            if self.is_outdated_by(record):
                return "not published, as it is less certain than the published transform, which it contradicts"
            if record.flaws and is_less_certain(record, self.published):
                return "not published, as it is less certain than the published transform, and does not contradict it"
            return "the published transform agrees with it and stays"
        return self.adopt(record)

    def adopt(self, record: Record) -> str:
        """Publishes or proposes it, whatever is published."""
        if self._propose_only or self._held:
            self.proposal = record
            return "proposed; call accept to publish it"
        self._publish(record)
        return "published"

    def accept(self) -> bool:
        if self.proposal is None:
            return False
        self._publish(self.proposal)
        return True

    def restore(self) -> bool:
        """Go one back. Until the next `accept`, solves only propose, or they would undo it."""
        record = next((each for each in self.earlier if each.is_for(self._names, self._mounting)), None)
        if record is None:
            return False
        self.earlier.remove(record)
        self.earlier += [self.published] if self.published else []
        self.published, self.proposal, self._held = record, None, True
        return True

    def _publish(self, record: Record) -> None:
        self.earlier = ([self.published] if self.published else []) + self.earlier[: MAX_EARLIER - 1]
        self.published, self.proposal, self._held = record, None, False
