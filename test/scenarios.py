"""Assertions that the multi-process tests and the launch tests share. `listener` makes a new TF listener."""

from geometry_msgs.msg import TransformStamped
from ros_graph import OK, pose_of

from handeye_gan.geometry import se3
from handeye_gan.ros.base import latched
from handeye_gan.sim.rig import FRAMES


def is_near(T, T_truth, deg=0.2, mm=2):
    if T is None:
        return False
    off_deg, off_mm = se3.distance_deg_mm(T, T_truth)
    return off_deg <= deg and off_mm <= mm


def sees(graph, listener, T_parent_child, mounting="eye-in-hand", **limits):
    """Wait until the listener has this transform, and return the one that it has."""
    frames = FRAMES.parent(mounting), FRAMES.child
    graph.wait(lambda: is_near(listener.lookup(*frames), T_parent_child, **limits))
    return listener.lookup(*frames)


def calibrates(graph, views):
    graph.collected(views)
    answer = graph.call("recalibrate")
    assert answer.success and answer.message.startswith("good"), answer.message
    return answer.message


def calibrates_twice(graph, listener, views):
    """Against the simulator, with period_s 0. The second result must reach an early listener and a late one."""
    truths, early = graph.listen(TransformStamped, "truth", latched(1)), listener(graph)
    graph.collected(views)
    graph.status("calibrator", state="collecting", verdict="none")
    assert early.lookup(FRAMES.effector, FRAMES.child) is None
    calibrates(graph, views)
    first = sees(graph, early, pose_of(truths[0]))
    status = graph.status("calibrator", state="calibrated", verdict="good")
    assert status["level"] == OK and 0 < float(status["sigma_mm"]) < 2 and int(status["camera_poses"]) >= views

    assert graph.call("knock_camera").success
    graph.status("calibrator", state="disturbed")
    assert graph.call("reset").success
    graph.status("pose_buffer", lambda status: int(status["camera_poses"]) < views)
    assert calibrates(graph, views).endswith("; published")
    for each in (early, listener(graph)):
        second = sees(graph, each, pose_of(truths[1]))
        assert not is_near(second, first, deg=1, mm=5)
    assert graph.status("calibrator", state="calibrated")["event"].startswith("camera_moved")
