"""Turn the stamps of a live stream into ones that only run forward."""

from collections.abc import Sequence

from handeye_gan.geometry.tf_tree import JUMP_S

MAX_RATE_HZ = 80
CONFIRMATIONS = 3
PAUSE_S = 5.0  # put between the two sides of a jump, so that nothing is interpolated across it
SAME_JUMP_S = 5.0

Row = Sequence[float]  # a stamp, then a pose


class Jumps:
    """The clock's jumps. Both streams of a looping bag share one shift, so that their offset survives."""

    def __init__(self) -> None:
        self.count = 0
        self._last: tuple[object, float, float, float] | None = None

    def shift_for(self, stream: object, size_s: float, now_s: float) -> float:
        last, self._last = self._last, None
        if (
            last
            and last[0] is not stream
            and abs(size_s - last[1]) < SAME_JUMP_S + 0.5 * size_s
            and now_s - last[3] < 30
        ):
            return last[2]
        self.count += 1
        self._last = stream, size_s, size_s + PAUSE_S, now_s
        return size_s + PAUSE_S


class StampFilter:
    """A stamp far from the newest counts only once later ones agree with it; else it was a straggler."""

    def __init__(self, jumps: Jumps) -> None:
        self._jumps, self._shift_s = jumps, 0.0
        self._newest_s: float | None = None
        self._pending: list[Row] = []
        self.dropped = 0

    def accepted(self, rows: Sequence[Row], now_s: float) -> list[Row]:
        kept: list[Row] = []
        for row in rows:
            newest_s, pending = self._newest_s, self._pending
            if pending and newest_s is not None:
                leapt = pending[0][0] > newest_s
                if row[0] > pending[-1][0] and (leapt or row[0] < newest_s - JUMP_S):
                    pending.append(row)
                    if leapt or len(pending) >= CONFIRMATIONS:
                        self._confirm(leapt, kept, now_s)
                    continue
                if row[0] == pending[-1][0]:
                    continue
                self.dropped += len(pending)
                pending.clear()
            self._take(row, kept)
        return kept

    def unconfirmed(self) -> list[Row]:
        """Returns the newest pose of a slow stream, which waits for the next one."""
        ahead = self._pending and self._newest_s is not None and self._pending[0][0] > self._newest_s
        return [(row[0] + self._shift_s, *row[1:]) for row in self._pending] if ahead else []

    def _confirm(self, leapt: bool, kept: list[Row], now_s: float) -> None:
        assert self._newest_s is not None
        rows, self._pending = self._pending, []
        if not leapt:
            self._shift_s += self._jumps.shift_for(self, self._newest_s - rows[0][0], now_s)
        self._newest_s = None
        for row in rows:
            self._take(row, kept)

    def _take(self, row: Row, kept: list[Row]) -> None:
        if self._newest_s is not None and abs(row[0] - self._newest_s) > JUMP_S:
            self._pending.append(row)
        elif self._newest_s is None or row[0] * MAX_RATE_HZ // 1 > self._newest_s * MAX_RATE_HZ // 1:
            self._newest_s = row[0]
            kept.append((row[0] + self._shift_s, *row[1:]))
        elif row[0] < self._newest_s:
            self.dropped += 1
