"""A bag as the two streams of a calibration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from handeye_gan.errors import InputError, option
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.geometry.tf_tree import TfTree
from handeye_gan.io.bags.bag import Bag
from handeye_gan.io.bags.choose import choose_camera, choose_robot
from handeye_gan.io.bags.franka import FrankaStream
from handeye_gan.io.bags.joints import JointStream, has_arm
from handeye_gan.io.bags.options import BagOptions, as_flags
from handeye_gan.io.bags.records import Message, Warn
from handeye_gan.io.bags.streams import TfStreams, TopicStream
from handeye_gan.io.bags.survey import Source, Survey, is_moving_tf


@dataclass(frozen=True)
class BagRecording:
    robot: PoseStream  # T_base_effector
    camera: PoseStream  # T_camera_target
    frames: Frames


def read_bag(path: Path | str, options: BagOptions, warn: Warn, progress: Callable[[str, float], None]) -> BagRecording:
    """Returns the bag's two streams. It is read twice: for what it holds, and then for the poses."""
    if options.camera_topic and options.image_topic:
        raise InputError(
            f"{option('camera_topic')} and {option('image_topic')} are two sources of the same poses; give one of them"
        )
    bag = Bag(path, warn)
    survey = Survey(bag, partial(progress, "scanning the bag"), options.pose_index)
    on_topics: dict[Source, TopicStream]
    has_joint_states = survey.joint_names and options.robot_topic in ("", *survey.joint_names)
    # Beside a Franka's state, the only JointState may be the gripper's.
    if options.urdf and has_joint_states and (not survey.franka_states or has_arm(survey, options.urdf, options)):
        joints = JointStream(survey, options.urdf, options)
        robot, on_topics = joints.source, {joints.source: joints}
    else:
        if options.urdf:
            base, effector = options.urdf.ends(options.base_frame, options.effector_frame)
            options = replace(options, base_frame=base, effector_frame=effector)
        robot = choose_robot(survey, options)
        on_topics = {}
        if robot.topic in survey.franka_states:
            state = FrankaStream(survey, robot, options)
            robot, on_topics = state.named, {state.named: state}
        elif robot.topic:
            on_topics = {robot: TopicStream(survey, robot)}
    chosen = {"robot_topic": robot.topic}
    if options.image_topic or options.board is not None and not options.camera_topic and survey.image_frames:
        from handeye_gan.io.bags.images import ImageStream  # loads OpenCV

        images = ImageStream(survey, options)
        camera, on_topics[images.source], stage = images.source, images, "finding the board"
        chosen |= {"image_topic": camera.topic, "camera_info_topic": images.info_topic}
    else:
        camera, stage = choose_camera(survey, options, robot), "reading poses"
        on_topics |= {camera: TopicStream(survey, camera)} if camera.topic else {}
        chosen |= {"camera_topic": camera.topic}
        if options.board is not None:
            bag.warn(f"{bag.path}: {option('board')} is not used; the camera's poses come from {camera.topic or 'TF'}")
    frames = _frames(survey, options, robot, camera, chosen)
    on_tf = TfStreams(survey, [source for source in (robot, camera) if not source.topic])

    def tf_messages() -> Iterator[Message]:
        # Only TF is sorted by time, so that images never wait in memory.
        for message in bag.messages(partial(progress, stage)):
            if is_moving_tf(message.channel):
                yield message
            for stream in on_topics.values():
                if message.channel.topic in stream.topics:
                    stream.take(message)

    for message in survey.tf_order.sorted(tf_messages()):
        on_tf.take(message)

    def poses(source: Source, parent: str, child: str) -> PoseStream:
        return on_topics[source].stream(parent, child) if source.topic else on_tf.stream(source)

    return BagRecording(poses(robot, frames.base, frames.effector), poses(camera, frames.camera, frames.target), frames)


def _frames(survey: Survey, options: BagOptions, robot: Source, camera: Source, topics: dict[str, str]) -> Frames:
    """Returns the frames' names, and tells the user of every choice that was made for them."""
    found = dict(zip(("base", "effector", "camera", "target"), robot[:2] + camera[:2], strict=True))
    chosen = {f"{role}_frame": frame for role, frame in found.items()} | topics
    if flags := as_flags(**{name: value for name, value in chosen.items() if not getattr(options, name)}):
        survey.bag.warn(f"{survey.bag.path}: chose {flags}")
    names = []
    for role, frame in found.items():
        names.append(getattr(options, f"{role}_frame") or frame)
        if not names[-1] and role != "target":  # the target's name is in no result
            survey.bag.warn(f"{survey.bag.path} does not name the {role} frame; {option(f'{role}_frame')} does")
    base, effector, camera_frame, target = (name or role for name, role in zip(names, found, strict=True))
    tree = _with_urdf(survey.tree, options, camera_frame)
    return Frames.in_tree(tree, base, effector, camera_frame, target, options.child_frame)


def _with_urdf(recorded: TfTree, options: BagOptions, camera: str) -> TfTree:
    """Returns the bag's tree with the URDF's links added, as a bag may lack the camera's frames or the gripper's."""
    if options.urdf is None:
        return recorded
    tree = TfTree()
    tree.links = options.urdf.tree.links | recorded.links
    root = recorded.ancestry(camera)[-1]
    if root != camera and not options.child_frame:  # the driver's root had no parent while this was recorded
        tree.links.pop(root, None)
    return tree
