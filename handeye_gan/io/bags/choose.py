"""Where in a bag the robot's and the camera's poses are. Names are the only clue to which frame is which."""

import re
from collections.abc import Callable, Sequence

from handeye_gan.errors import option
from handeye_gan.geometry.frame_names import FLANGE, NOT_THE_ARM
from handeye_gan.geometry.tf_tree import ChainFollower
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.options import BagOptions, as_flags
from handeye_gan.io.bags.survey import Source, Survey

_CAMERA = re.compile(r"camera|optical|(?<![a-z])cam(?![a-z])", re.IGNORECASE)
_TARGET = re.compile(r"board|marker|aruco|fiducial|(?<![a-z])(april)?tag(?![a-z])", re.IGNORECASE)


def robot_flags(source: Source) -> str:
    return as_flags(robot_topic=source.topic, base_frame=source.parent, effector_frame=source.child)


def camera_flags(source: Source) -> str:
    return as_flags(camera_topic=source.topic, camera_frame=source.parent, target_frame=source.child)


def _is_detection(source: Source, options: BagOptions) -> bool:
    parent, child, topic = source
    if topic and topic in (options.camera_topic, options.robot_topic):
        return topic == options.camera_topic
    if child and child == options.target_frame:
        return True
    from_camera = parent == options.camera_frame or _CAMERA.search(parent)
    return bool(from_camera and not _CAMERA.search(child) or _TARGET.search(child or topic))


def _tf_detections(survey: Survey, options: BagOptions) -> dict[str, Source]:
    """Returns each camera and target, by the frame whose link joins them. The camera may hang on the target."""
    found = {}
    for child, link in survey.tree.links.items():
        if link.has_moved and _is_detection(Source(link.parent, child), options):
            found[child] = Source(link.parent, child)
        elif link.has_moved and _CAMERA.search(child) and _TARGET.search(link.parent):
            found[child] = Source(child, link.parent)
    return found


def _tf_arms(survey: Survey, options: BagOptions) -> list[Source]:
    """Returns the base and effector for each branch of moving links."""
    tree, detections = survey.tree, _tf_detections(survey, options)
    joints = {
        frame
        for frame, link in tree.links.items()
        if link.has_moved and frame not in detections and not NOT_THE_ARM.search(frame)
    }
    lines = {frame: tree.ancestry(frame) for frame in tree.links}
    arms = []
    for tip in sorted(joints - {frame for joint in joints for frame in lines[joint][1:]}):
        top = [frame for frame in lines[tip] if frame in tree.links and not tree.links[frame].static][-1]
        ends = [
            frame
            for frame, line in sorted(lines.items(), key=lambda item: len(item[1]))
            if tip in line
            and not any(tree.links[on].has_moved or _CAMERA.search(on) for on in line[: line.index(tip)])
            and (frame == tip or not NOT_THE_ARM.search(frame) and not _TARGET.search(frame))
        ]
        flanges = [frame for frame in ends if FLANGE.search(frame)]
        arms += [Source(tree.links[top].parent, end) for end in flanges[-1:] or ends]
    return arms


def _on_tf(survey: Survey, guesses: list[Source], wanted: Source, avoid: Sequence[str]) -> list[Source]:
    """Returns the guesses that moving links join, after putting in the frames that the user named."""
    guesses = [wanted] if wanted.parent and wanted.child else guesses
    pairs = dict.fromkeys(Source(wanted.parent or guess.parent, wanted.child or guess.child) for guess in guesses)
    return [pair for pair in pairs if ChainFollower(survey.tree, pair.parent, pair.child, avoid).chain()]


def _on_topics(survey: Survey, sources: list[Source], wanted: Source) -> list[Source]:
    """Returns the sources whose frames are the wanted ones or, failing that, are fixed to them."""

    def fixed(a: str, b: str) -> bool:
        return not a or not b or survey.tree.static_pose(a, b, steady=True) is not None

    # A Franka's state knows its joints, which its pose topics lack. It is in link0, whatever its header says.
    if frankas := [source for source in sources if source.topic in survey.franka_states]:
        return [source for source in frankas if source.parent == wanted.parent] or frankas
    fitting = [
        source for source in sources if fixed(wanted.parent, source.parent) and fixed(source.child, wanted.child)
    ]
    # Odometry and the like are often in a bag for other reasons.
    fitting = [s for s in fitting if survey.types[s.topic] in (codec.POSE, codec.TRANSFORM)] or fitting
    same = [s for s in fitting if wanted.parent in ("", s.parent) and (wanted.child in ("", s.child) or not s.child)]
    return same or fitting


def _choose(
    survey: Survey,
    who: str,
    wanted: Source,
    guesses: list[Source],
    likely: list[Source],
    avoid: Sequence[str],
    flags: Callable[[Source], str],
    advice: str = "",
) -> Source:
    """Returns the one source that fits. A named topic comes first, then TF, then the `likely` pose topics."""
    detections = _tf_detections(survey, BagOptions())
    if wanted.topic:
        on_topic = [source for source in survey.poses if source.topic == wanted.topic]
        if not on_topic:
            raise survey.refuse(f"no poses on {wanted.topic}", map(flags, survey.poses))
        found, choices, where = _on_topics(survey, on_topic, wanted), on_topic, f"on {wanted.topic}"
    else:
        found = _on_tf(survey, guesses, wanted, avoid) or _on_topics(survey, likely, wanted)
        choices, where = guesses + list(survey.poses), "on /tf or on a pose topic"
    if len(found) == 1:
        return found[0]
    if found:
        raise survey.refuse(f"more than one stream may be the {who}'s", map(flags, found))
    if not choices and not advice:
        choices = [Source(link.parent, child) for child, link in survey.tree.links.items() if link.has_moved]
    if who == "robot" and not wanted.topic:  # a head's or a lift's names give no clue
        taken = {*detections, *(choice.child for choice in choices)}
        branches = survey.tree.moving_branches()
        choices = choices + [Source(*each) for each in branches if taken.isdisjoint(survey.tree.ancestry(each[1]))]
    frames = "".join(f" {word} {name!r}" for word, name in (("of", wanted.child), ("in", wanted.parent)) if name)
    raise survey.refuse(f"found no {who} poses{frames} {where}{advice}", map(flags, choices))


def choose_robot(survey: Survey, options: BagOptions) -> Source:
    wanted = Source(options.base_frame, options.effector_frame, options.robot_topic)
    likely = [source for source in survey.poses if not _is_detection(source, options)]
    source = _choose(survey, "robot", wanted, _tf_arms(survey, options), likely, (), robot_flags)
    is_unnamed = not source.child and not wanted.child and source.topic not in survey.franka_states
    if is_unnamed and source.parent in survey.tree.frames():
        raise survey.refuse(
            f"{source.topic} does not say which frame its poses are of",
            [f"{robot_flags(source)} {option('effector_frame')} FRAME"],
        )
    return source


def choose_camera(survey: Survey, options: BagOptions, robot: Source) -> Source:
    wanted = Source(options.camera_frame, options.target_frame, options.camera_topic)
    likely = [source for source in survey.poses if source != robot and _is_detection(source, options)]
    if robot.topic and not likely:
        likely = [source for source in survey.poses if source.topic != robot.topic]
    likely = [source for source in likely if source.topic not in survey.franka_states]
    # A chain through the robot would only repeat the calibration that is already in the bag.
    avoid = (robot.parent, robot.child or options.effector_frame)
    advice = ""
    if {codec.IMAGE, codec.COMPRESSED_IMAGE}.intersection(survey.types.values()):
        advice = f"; to find the board in the bag's images, pass {option('board')} and {option('square')}"
    guesses = list(_tf_detections(survey, options).values())
    return _choose(survey, "camera", wanted, guesses, likely, avoid, camera_flags, advice)
