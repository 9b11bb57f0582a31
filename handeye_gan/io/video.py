"""A video's frames, each with its own time, so that a lost frame shifts no other."""

import math
from collections.abc import Container, Iterable, Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import av

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import check_size
from handeye_gan.geometry.se3 import Array

MAX_FRAMES = 1_000_000  # nine hours at 30 Hz
LEAST_CLIP_S = 3.0  # a clip starts on a key frame, and must be long enough to show the clocks' offset
EARLY = 0.9  # of an interval, as times are rounded
# Before version 19, which needs Python 3.11, PyAV refuses a title that is not UTF-8 unless it is told otherwise.
_ANY_TITLE: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


class Video:
    """A video in clips, each of which can be decoded without the others. `starts_s` are their times."""

    def __init__(self, path: Path) -> None:
        self.path, self.count, self.duration_s, self.is_damaged = path, 0, 0.0, False
        self.starts_s: list[float] = []
        with self._open() as container:
            if container.format.long_name.startswith(("raw ", "piped ")):  # FFmpeg would make up a rate of 25 Hz
                raise self._refusal("it is a raw stream, or has lost its header, and so has no times")
            stream = container.streams.video[0]
            self.size = stream.codec_context.width, stream.codec_context.height
            for packet in self._packets(container):
                time_s, self.count = float(packet.pts * stream.time_base), self.count + 1
                if self.count > MAX_FRAMES:
                    raise InputError(f"{path} has more than the limit of {MAX_FRAMES:,} frames; cut a part out of it")
                if packet.is_keyframe and self.starts_s and time_s <= self.starts_s[-1]:
                    raise self._refusal("its times start again, as where two files were joined")
                if packet.is_keyframe and (not self.starts_s or time_s >= self.starts_s[-1] + LEAST_CLIP_S):
                    self.starts_s.append(time_s)
                self.duration_s = max(self.duration_s, time_s - self.starts_s[0]) if self.starts_s else 0
            if container.format.name != "avi":
                self.is_damaged |= self.count < stream.frames
            elif self.count and packet.pts + 1 < stream.frames:  # its times are counts, and a lost frame shifts them
                raise self._refusal("it is an AVI that lacks some frames, and so their times")
        if not self.duration_s:
            raise self._refusal("it holds no series of frames with times")
        check_size(*self.size, str(path))

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path} is no readable video: {cause}. Convert it to MP4, or to a folder of images")

    def _open(self) -> Any:
        # A playlist must not make us fetch anything. And an AVI is read by its index, or a hole would shift its times.
        options = {"protocol_whitelist": "file", "fflags": "+sortdts"}
        try:
            container = av.open(str(self.path.absolute()), options=options, **_ANY_TITLE)
        except (av.FFmpegError, OSError) as error:
            raise self._refusal(str(error.strerror)) from error
        if not container.streams.video or container.streams.video[0].codec_context is None:
            container.close()
            raise self._refusal("it has no pictures in a known format")
        return container

    def _packets(self, container: Any) -> Iterator[Any]:
        try:
            yield from (packet for packet in container.demux(video=0) if packet.size and packet.pts is not None)
        except av.FFmpegError:
            self.is_damaged = True

    def frames(self, starts_s: Container[float], interval_s: float) -> Iterator[tuple[float, Array]]:
        """Yields the time and the gray image of one frame in each interval of these clips, or of each frame for 0."""
        with self._open() as container:
            stream, bounds_s, is_wanted = container.streams.video[0], set(self.starts_s), False

            def is_in_wanted_clip(packet: Any) -> bool:
                nonlocal is_wanted
                if packet.is_keyframe and (time_s := float(packet.pts * stream.time_base)) in bounds_s:
                    is_wanted = time_s in starts_s
                return is_wanted

            tick, due_s = 0, -math.inf
            for packets in (run for wanted, run in groupby(self._packets(container), is_in_wanted_clip) if wanted):
                for frame in self._decoded(stream.codec_context, packets):
                    # AVI stores only the order of decoding, so its frames take the time at which they come out.
                    own = frame.dts if container.format.name == "avi" else frame.pts
                    tick = tick + 1 if own is None else own
                    if (time_s := float(tick * stream.time_base)) >= due_s:
                        due_s = time_s + EARLY * interval_s
                        yield time_s, frame.to_ndarray(format="gray")

    def _decoded(self, decoder: Any, packets: Iterable[Any]) -> Iterator[Any]:
        """Yields the frames. After a damaged one, those up to the next key frame would show parts of older images."""
        is_sound = True
        for packet in chain(packets, [None]):
            is_sound |= packet is not None and packet.is_keyframe
            try:
                frames = decoder.decode(packet) if is_sound else []
                is_damaged = any(each.is_corrupt for each in (packet, *frames) if each is not None)
            except av.FFmpegError:
                is_damaged = True
            if is_damaged:
                self.is_damaged, is_sound = True, False
                decoder.flush_buffers()
            else:
                yield from frames
        decoder.flush_buffers()
