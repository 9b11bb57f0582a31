"""The board's poses, found in a bag's images. Importing this loads OpenCV."""

import re
from collections import Counter
from typing import Any

import numpy as np

from handeye_gan.errors import InputError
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
from handeye_gan.vision.detector import Detector
from handeye_gan.vision.images import gray_from_message, info_topic_beside

_NOT_A_PHOTOGRAPH = re.compile(r"depth|disparity|overlay|debug|result", re.IGNORECASE)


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
            raise InputError(f"finding the board in {topic} needs its size: pass --board and --square")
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
        self._pixels: list[Array] = []
        self._lenses: dict[str, Intrinsics] = {}
        if "_rect" in topic and not options.rectified and any(self._info.d):
            survey.bag.warn(f"{topic} is read as raw, with lens distortion; if it is rectified, pass --rectified")

    def take(self, message: Message) -> None:
        content = self.survey.bag.decoded(message, codec.as_object)
        if content and message.channel.topic == self.info_topic:
            self._info = content
        elif content:
            self._images += 1
            try:
                self._detect(message, content)
            except InputError as error:
                self._unusable, self._first_fault = self._unusable + 1, self._first_fault or str(error)

    def _detect(self, message: Message, image: Any) -> None:
        intrinsics = Intrinsics.from_message(self._info, self._rectified)
        detection = self._detector.detect(gray_from_message(image), intrinsics)
        if detection.guess is None:
            self._advice[self._detector.advice(detection)] += 1
        else:
            self.add(message.received_ns, stamp_of(image.header), se3.as_xyz_xyzw(detection.guess))
            self._pixels.append(detection.pixels(len(self._detector.board.points)).astype(np.float32))
            if len(self._lenses) < 2:
                self._lenses.setdefault(str(intrinsics.as_dict()), intrinsics)

    def stream(self, parent: str, child: str) -> PoseStream:
        stream, where = super().stream(parent, child), f"{self.survey.bag.path}, {self.source.topic}"
        if self._unusable:
            fault = f"{where}: {self._unusable} of {self._images} image(s) cannot be used: {self._first_fault}"
            if self._unusable == self._images:
                raise InputError(fault)
            self.survey.bag.warn(fault)
        if not len(stream):
            advice = "".join(f": {text}" for text, _ in self._advice.most_common(1))
            raise InputError(f"{where}: none of the {self._images} image(s) gives a pose{advice}")
        if 2 * len(stream) < self._images:
            self.survey.bag.warn(f"{where}: the board is in only {len(stream)} of {self._images} images")
        if len(self._lenses) > 1 or self.source.parent not in ("", parent):
            cause = "the CameraInfo changes" if len(self._lenses) > 1 else f"{parent!r} is not the images' frame"
            self.survey.bag.warn(f"{where}: {cause}, so the lens is not checked")
            return stream
        optics = Optics(self._detector.board.points, next(iter(self._lenses.values())))
        return CornerStream(stream, optics, np.array(self._pixels)[self.order()])
