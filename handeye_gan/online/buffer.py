"""Both streams in bounded memory. They are kept and dropped together, in short spans of time."""

from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.recording.motion import Excitation
from handeye_gan.calibration.settings import Known
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.links import Hop, LinkStream, LinkTrack, joined
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of, usable_rows
from handeye_gan.online.corner_track import CornerTrack, joined_corners
from handeye_gan.online.stamps import Jumps, Row, StampFilter

SPAN_S = 2.0
MAX_SPANS = 300
NEWEST_SPANS = 30  # never dropped for being redundant
RECENT_SPANS = 7
STILL_M = 0.002
CELL_M = 0.03
ALONE_S = 1.5  # a camera that runs this far ahead has lost the robot


@dataclass(frozen=True, eq=False)
class _Span:
    robot: Array  # rows of a stamp and a pose
    camera: Array
    outline: Array  # a few of the robot's poses
    cells: frozenset[bytes]
    track: LinkTrack | None
    corners: CornerTrack | None

    @classmethod
    def of(cls, robot: list[Row], camera: list[Row], hops: tuple[Hop, ...], optics: Optics | None) -> "_Span":
        """Takes the robot's rows with the poses of the moving `hops` appended, and the camera's with the pixels."""
        moving, track = sum(hop.fixed is None for hop in hops), None
        if moving and all(len(row) == 8 + 7 * moving for row in robot):
            whole = np.array(robot).reshape(-1, 8 + 7 * moving)
            rows, track = whole[:, :8].copy(), LinkTrack.thinned(hops, whole[:, 0], whole[:, 8:].reshape(-1, moving, 7))
        else:
            rows = np.array([row[:8] for row in robot]).reshape(-1, 8)
        outline = se3.from_xyz_xyzw(rows[:: 1 + len(rows) // 10, 1:])
        cells = frozenset(cell.tobytes() for cell in np.floor(embed(outline) / CELL_M).astype(np.int64))
        corners = CornerTrack.thinned(optics, camera) if optics else None
        return cls(rows, np.array([row[:8] for row in camera]).reshape(-1, 8), outline, cells, track, corners)

    @property
    def is_paired(self) -> bool:
        return bool(len(self.robot) and len(self.camera))


def _rests(*spans: _Span) -> bool:
    points = embed(np.concatenate([span.outline for span in spans]))
    return not len(points) or bool(np.ptp(points, axis=0).max() < STILL_M)


class PoseBuffer:
    def __init__(self) -> None:
        self.jumps = Jumps()
        self._filters = StampFilter(self.jumps), StampFilter(self.jumps)
        self._open: tuple[list[Row], list[Row]] = [], []
        self._spans: list[_Span] = []
        self._recent: deque[_Span] = deque(maxlen=RECENT_SPANS)
        self._camera_s = self._accompanied_from_s = self._accompanied_to_s = -np.inf
        self.motion = 0  # grows with each span in which the robot moved in the camera's sight
        self.invalid = 0
        self._hops: tuple[Hop, ...] = ()
        self._optics: Optics | None = None

    @property
    def late(self) -> int:
        return sum(each.dropped for each in self._filters)

    def add(self, robot: PoseStream, camera: PoseStream, now_s: float) -> None:
        """Takes what has arrived since the last call, which should be a fraction of a second ago."""
        before_s, fresh = self._camera_s, []
        for stream, stamps, rows in zip((robot, camera), self._filters, self._open, strict=True):
            usable = usable_rows(stream)
            self.invalid += int((~usable).sum())
            table = np.c_[stamps_of(stream), stream.xyz_xyzw]
            if stream is robot and isinstance(stream, LinkStream) and len(stream):
                self._hops, table = stream.hops, np.c_[table, stream.links.reshape(len(table), -1)]
            if isinstance(stream, CornerStream) and len(stream):
                if not stream.optics.is_same(self._optics):  # the open span's pixels are another lens's
                    rows[:], self._optics = [row[:8] for row in rows], stream.optics
                table = np.c_[table, stream.pixels.reshape(len(table), -1)]
            fresh.append(stamps.accepted(table[usable].tolist(), now_s))
            rows += fresh[-1]
        if fresh[1]:
            self._camera_s = fresh[1][-1][0]
        if fresh[0]:
            if before_s > self._accompanied_to_s + ALONE_S:
                self._accompanied_from_s = self._camera_s
            self._accompanied_to_s = self._camera_s
        if any(rows and rows[-1][0] - rows[0][0] >= SPAN_S for rows in self._open):
            self._close()

    def streams(self) -> tuple[PoseStream, PoseStream]:
        return self._joined(self._spans)

    def recent(self) -> tuple[PoseStream, PoseStream]:
        """Returns the last seconds, with only such camera poses as the robot's path covers."""
        robot, _ = self._joined(list(self._recent))
        _, camera = self._joined(list(self._recent)[2 - RECENT_SPANS :])
        stamps = stamps_of(camera)
        return robot, camera[(stamps > self._accompanied_from_s) & (stamps <= self._accompanied_to_s)]

    def track(self, whole: bool) -> LinkTrack | None:
        """Returns the links behind the robot's poses, of the whole buffer or of the last seconds."""
        spans = (*(self._spans if whole else self._recent), self._newest())
        return joined([span.track for span in spans if len(span.robot)])

    def corners(self) -> CornerTrack | None:
        return joined_corners([span.corners for span in (*self._spans, self._newest())])

    def counts(self) -> tuple[int, int]:
        robot, camera = (sum(len(getattr(span, name)) for span in self._spans) for name in ("robot", "camera"))
        return robot + len(self._open[0]), camera + len(self._open[1])

    def outline(self) -> Array:
        """Returns a few T_base_effector from each span with the target in sight."""
        return np.concatenate([np.empty((0, 4, 4)), *(span.outline for span in self._spans if span.is_paired)])

    def excitation(self, mounting: str, known: Known | None = None) -> Excitation:
        T = self.outline()
        return Excitation.of_visited(
            (T if mounting == "eye-in-hand" else se3.inverse(T)) if len(T) else np.eye(4)[None], known
        )

    def _joined(self, spans: list[_Span]) -> tuple[PoseStream, PoseStream]:
        newest = self._newest()
        robot, camera = (
            np.concatenate([getattr(span, name) for span in (*spans, newest)]) for name in ("robot", "camera")
        )
        return PoseStream(robot[:, 1:], robot[:, 0]), PoseStream(camera[:, 1:], camera[:, 0])

    def _newest(self) -> _Span:
        robot, camera = (rows + each.unconfirmed() for rows, each in zip(self._open, self._filters, strict=True))
        return _Span.of(robot, camera, self._hops, self._optics)

    def _close(self) -> None:
        span, spans = _Span.of(*self._open, self._hops, self._optics), self._spans
        self._open = [], []
        self._recent.append(span)
        self.motion += span.is_paired and not _rests(*spans[-1:], span)
        # Of a long rest, the first and the newest span say all there is.
        if len(spans) >= 2 and _rests(*spans[-2:], span) and (span.is_paired or not spans[-1].is_paired):
            spans.pop()
        spans.append(span)
        if len(spans) > MAX_SPANS:
            del spans[self._least_useful()]

    def _least_useful(self) -> int:
        """Returns a span that lacks a stream, or else that which the others repeat most. Age counts against it."""
        older = self._spans[:-NEWEST_SPANS]
        for k, span in enumerate(self._spans[:-2]):
            if not span.is_paired:
                return k
        visits = Counter(cell for span in self._spans for cell in span.cells)
        novelty = [sum(1 / visits[cell] for cell in span.cells) for span in older]
        return int(np.argmin(novelty * np.linspace(0.3, 1, len(older))))
