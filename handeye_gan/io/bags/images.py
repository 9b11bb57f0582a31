"""The board's poses, found in a bag's images. Importing this loads OpenCV."""

import re
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from handeye_gan.errors import InputError, option
from handeye_gan.geometry import se3
from handeye_gan.geometry.corners import CornerStream, Optics
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.geometry.tf_tree import stamp_of
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.options import BagOptions, as_flags
from handeye_gan.io.bags.records import Message
from handeye_gan.io.bags.streams import TopicStream
from handeye_gan.io.bags.survey import Source, Survey
from handeye_gan.io.workers import Workers
from handeye_gan.vision.detector import Detection, Detector
from handeye_gan.vision.images import gray_from_message, info_topic_beside
from handeye_gan.vision.layout import LayoutVotes

_NOT_A_PHOTOGRAPH = re.compile(r"depth|disparity|overlay|debug|result", re.IGNORECASE)


class _View(NamedTuple):
    received_ns: int
    stamp_s: float
    readings: dict[str, tuple[Array, Array]]  # the pose and the pixels, by ChArUco layout or under ""


class _Searched(NamedTuple):
    received_ns: int
    stamp_s: float
    result: tuple[Intrinsics, Detection] | InputError


def _image_topic(survey: Survey, options: BagOptions) -> str:
    frames, camera = survey.image_frames, options.camera_frame
    if options.image_topic:
        found = [topic for topic in (options.image_topic, f"{options.image_topic}/compressed") if topic in frames][:1]
    else:
        found = [topic for topic in sorted(frames) if not _NOT_A_PHOTOGRAPH.search(topic)]
        found = [topic for topic in found if frames[topic] == camera] or found
        # A topic and its compressed twin show the same pictures; a recorder that falls behind drops raw ones first.
        for raw in [topic for topic in found if f"{topic}/compressed" in found]:
            found.remove(min(f"{raw}/compressed", raw, key=survey.counts.__getitem__))
    if len(found) != 1:
        cause = "more than one topic has images" if found else f"no images on {options.image_topic or 'a likely topic'}"
        raise survey.refuse(cause, (as_flags(image_topic=topic) for topic in found or frames))
    return found[0]


def _info_topic(survey: Survey, options: BagOptions, image_topic: str) -> str:
    infos = survey.camera_infos
    named = options.camera_info_topic or info_topic_beside(image_topic)
    if named in infos:
        return named
    frame = survey.image_frames[image_topic]
    found = [topic for topic, info in infos.items() if info.header.frame_id.lstrip("/") == frame]
    if options.camera_info_topic or len(found) != 1:
        raise survey.refuse(f"no CameraInfo on {named}", (as_flags(camera_info_topic=topic) for topic in infos))
    return found[0]


class ImageStream(TopicStream):
    def __init__(self, survey: Survey, options: BagOptions) -> None:
        topic = _image_topic(survey, options)
        if options.board is None:
            raise InputError(
                f"finding the board in {topic} needs its size: pass {option('board')} and {option('square')}"
            )
        self.info_topic = _info_topic(survey, options, topic)
        super().__init__(survey, Source(survey.image_frames[topic], "", topic))
        self.topics.add(self.info_topic)
        frame, camera = self.source.parent, options.camera_frame
        if frame and camera and survey.tree.static_pose(camera, frame, steady=True) is None:
            cause = f"the images on {topic} are in {frame!r}, and no static transforms join that to {camera!r}"
            raise survey.refuse(cause, [as_flags(camera_frame=frame)])
        self._detector, self._rectified = Detector(options.board), options.rectified
        self._info = survey.camera_infos[self.info_topic]  # also serves the images that come before it
        self._images, self._advice = 0, Counter[str]()
        self._unusable, self._first_fault = 0, ""
        self._votes, self._views = LayoutVotes(options.board), list[_View]()
        self._workers = Workers[_Searched]()
        self._lenses: dict[str, Intrinsics] = {}
        if "_rect" in topic and not options.rectified and any(self._info.d):
            survey.bag.warn(
                f"{topic} is read as raw, with lens distortion; if it is rectified, pass {option('rectified')}"
            )

    def take(self, message: Message) -> None:
        content = self.survey.bag.decoded(message, codec.as_object)
        if content and message.channel.topic == self.info_topic:
            self._info = content
        elif content:
            self._images += 1
            for searched in self._workers.submit(partial(self._search, message.received_ns, content, self._info)):
                self._note(searched)

    def _search(self, received_ns: int, image: Any, info: Any) -> _Searched:
        """Runs in a worker's thread, and so changes nothing."""
        try:
            lens = Intrinsics.from_message(info, self._rectified)
            return _Searched(
                received_ns, stamp_of(image.header), (lens, self._detector.detect(gray_from_message(image), lens))
            )
        except InputError as error:
            return _Searched(received_ns, 0, error)

    def _note(self, searched: _Searched) -> None:
        if isinstance(searched.result, InputError):
            self._unusable, self._first_fault = self._unusable + 1, self._first_fault or str(searched.result)
            return
        intrinsics, detection = searched.result
        self._votes.add(detection)
        count, readings = len(self._detector.board.points), detection.readings or {"": detection}
        found = {
            layout: (se3.as_xyz_xyzw(reading.guess), reading.pixels(count).astype(np.float32))
            for layout, reading in readings.items()
            if reading.guess is not None
        }
        if not found:
            self._advice[self._detector.advice(next(iter(readings.values())))] += 1
            return
        self._views.append(_View(searched.received_ns, searched.stamp_s, found))
        if len(self._lenses) < 2:
            self._lenses.setdefault(str(intrinsics.as_dict()), intrinsics)

    def _add_views(self) -> list[Array]:
        """Adds the views that fit the ChArUco layout, now that all have voted on it, and returns their pixels."""
        if any("" not in view.readings for view in self._views):
            self._votes.assume_if_unseen(self._warn)
        layout, pixels = self._votes.layout, []
        for view in self._views:
            if reading := view.readings.get("") or view.readings.get(layout):
                self.add(view.received_ns, view.stamp_s, reading[0])
                pixels.append(reading[1])
            else:
                self._advice[self._votes.fault(view.readings)] += 1
        return pixels

    def stream(self, parent: str, child: str) -> PoseStream:
        for searched in self._workers.finish():
            self._note(searched)
        pixels = self._add_views()
        stream = super().stream(parent, child)
        if self._unusable:
            fault = f"{self._where}: {self._unusable} of {self._images} image(s) cannot be used: {self._first_fault}"
            if self._unusable == self._images:
                raise InputError(fault)
            self.survey.bag.warn(fault)
        if not len(stream):
            advice = "".join(f": {text}" for text, _ in self._advice.most_common(1))
            raise InputError(f"{self._where}: none of the {self._images} image(s) gives a pose{advice}")
        if 2 * len(stream) < self._images:
            self._warn(f"the board is in only {len(stream)} of {self._images} images")
        if len(self._lenses) > 1 or self.source.parent not in ("", parent):
            cause = "the CameraInfo changes" if len(self._lenses) > 1 else f"{parent!r} is not the images' frame"
            self._warn(f"{cause}, so the lens is not checked")
            return stream
        optics = Optics(self._detector.board.points, next(iter(self._lenses.values())))
        return CornerStream(stream, optics, np.array(pixels)[self.order()])
