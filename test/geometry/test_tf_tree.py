import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3, tf_tree
from handeye_gan.geometry.camera_body import CameraTree
from handeye_gan.geometry.frames import Frames
from handeye_gan.geometry.stream import join
from handeye_gan.geometry.tf_tree import ChainFollower, Edge, TfTree

seeds = st.integers(0, 2**32 - 1)
SHIFT = se3.from_rotvec_xyz([0.3, -0.2, 0.5, 0.1, 0.2, 0.3])
CAMERA = ["camera_link", "camera_color_frame", "camera_color_optical_frame"]


def edge(parent, child, T=SHIFT, stamp_s=0.0):
    return Edge(parent, child, stamp_s, tuple(se3.as_xyz_xyzw(T)))


def joint(t, k):
    """Steady turning and sliding, which interpolation reproduces exactly."""
    return se3.from_rotvec_xyz(np.multiply.outer(t, np.roll([0.2, 0.1, 0.3, 0.05, 0, 0.02], k)))


def rig(*static_lines):
    tree = TfTree()
    for t in (1, 2):
        tree.add(edge("panda_link0", "panda_link7", joint(t, 0), t), static=False)
    for line in (["panda_link7", "panda_link8", "panda_hand"], *static_lines):
        for parent, child in zip(line, line[1:], strict=False):
            tree.add(edge(parent, child), static=True)
    return tree


@given(seeds, st.integers(2, 12))
def test_static_pose_agrees_with_world_poses_in_any_tree_and_order(seed, count):
    rng, tree = np.random.default_rng(seed), TfTree()
    T_world = se3.from_rotvec_xyz(rng.normal(size=(count, 6)))
    for child in rng.permutation(np.arange(1, count)):
        parent = rng.integers(child)
        tree.add(edge(f"f{parent}", f"/f{child}", se3.inverse(T_world[parent]) @ T_world[child]), static=True)
    a, b = rng.integers(count, size=2)
    assert_allclose(tree.static_pose(f"/f{a}", f"f{b}"), se3.inverse(T_world[a]) @ T_world[b], atol=1e-9)
    assert tree.static_pose(f"f{a}", "elsewhere") is None


@given(seeds, st.lists(st.sampled_from([0.01, 0.033, 0.1]), min_size=1, max_size=3), st.integers(1, 80), st.booleans())
def test_chain_is_right_at_every_stamp_whatever_the_rates_delays_and_drains(seed, periods_s, batch, upward):
    rng, tree, count = np.random.default_rng(seed), TfTree(), len(periods_s)
    follower = ChainFollower(tree, *(("tip", "f0") if upward else ("f0", "tip")))
    tree.add(edge(f"f{count}", "tip"), static=True)
    stamps = [np.arange(0, 1.5, period_s) + rng.choice([0, 0.004]) for period_s in periods_s]
    delays_s = rng.uniform(0, 0.15, count)
    events = sorted((t + delays_s[k], t, k) for k in range(count) for t in stamps[k])
    parts = []
    for number, (received_s, t, k) in enumerate(events):
        tree.add(edge(f"f{k}", f"f{k + 1}", joint(t, k), t), static=False)
        if received_s > 0.3 and number % batch == 0:  # by then every link has been seen to move
            parts.append(follower.drain())
    stream = join([*parts, follower.drain()])

    every = np.unique(np.concatenate(stamps))
    covered = every[(every >= max(s[0] for s in stamps)) & (every <= min(s[-1] for s in stamps))]
    assert sorted(stream.stamps_s) == list(covered)
    T = np.eye(4)
    for k in range(count):
        T = T @ joint(stream.stamps_s, k)
    assert_allclose(stream.as_matrices(), se3.inverse(T @ SHIFT) if upward else T @ SHIFT, atol=1e-9)
    assert not len(follower.drain())


def two_joints(tree, t, second=True):
    tree.add(edge("a", "b", joint(t, 0), t), static=False)
    if second:
        tree.add(edge("b", "c", joint(t, 1), t), static=False)


def test_a_silent_link_is_not_interpolated_across_its_gap():
    tree = TfTree()
    for step in range(30):
        two_joints(tree, step / 10, second=not 10 < step < 20)
    assert_allclose(ChainFollower(tree, "a", "c").drain().stamps_s, np.r_[0:11, 20:30] / 10)


def test_poses_keep_coming_after_the_clock_jumps_back():
    tree = TfTree()
    follower = ChainFollower(tree, "a", "c")
    for start in (100, 0):
        for step in range(20):
            two_joints(tree, start + step / 10)
        stream = follower.drain()
        assert_allclose(stream.stamps_s, start + np.arange(20) / 10)
        assert_allclose(stream.as_matrices(), joint(stream.stamps_s, 0) @ joint(stream.stamps_s, 1), atol=1e-9)


def test_a_late_static_link_completes_the_poses_before_it():
    tree = TfTree()
    follower = ChainFollower(tree, "a", "tip")
    for step in range(5):
        two_joints(tree, step / 10)
        assert not len(follower.drain())
    tree.add(edge("c", "tip"), static=True)
    assert len(follower.drain()) == 5


def test_stamps_that_waited_do_not_carry_over_to_another_chain():
    tree = TfTree()
    follower = ChainFollower(tree, "a", "c")
    for step in range(6):
        two_joints(tree, step / 10, second=step < 3)
    follower.drain()
    for t in (0.6, 0.7):
        tree.add(edge("a", "c", joint(t, 2), t), static=False)
    stream = follower.drain()
    assert list(stream.stamps_s) == [0.6, 0.7]
    assert_allclose(stream.as_matrices(), joint(stream.stamps_s, 2), atol=1e-9)


def test_a_constant_link_on_tf_adds_no_poses():
    tree = TfTree()
    for step in range(20):
        tree.add(edge("camera", "optical", stamp_s=step / 10 + 0.05), static=False)
        if step % 4 == 0:
            tree.add(edge("optical", "board", joint(step / 10, 0), step / 10), static=False)
    assert_allclose(ChainFollower(tree, "camera", "board").drain().stamps_s, np.arange(5) * 0.4)


@pytest.mark.parametrize(
    "bad",
    [
        Edge("a", "b", 0, (math.nan, 0, 0, 0, 0, 0, 1)),
        Edge("a", "b", 0, (0, 0, math.inf, 0, 0, 0, 1)),
        Edge("a", "b", 0, (0, 0, 0, 0, 0, 0, 0)),
        edge("a", "b", stamp_s=math.nan),
        edge("", "b"),
        edge("/b", "b"),
    ],
)
def test_what_is_no_transform_is_refused_and_counted(bad):
    tree = TfTree()
    tree.add(bad, static=False)
    assert (tree.frames(), tree.refused) == ([], 1)


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(tf_tree, "MAX_FRAMES", 3)
    monkeypatch.setattr(tf_tree, "HISTORY", 4)
    tree = TfTree()
    for step in range(50):
        tree.add(edge("a", f"f{step % 5}", joint(step, 0), step), static=False)
    assert len(tree.links) == 3
    assert list(ChainFollower(tree, "a", "f0").drain().stamps_s) == [30, 35, 40, 45]


@given(st.lists(st.tuples(*[st.sampled_from("abcd")] * 2, st.floats(0, 5), st.booleans(), st.booleans()), max_size=40))
def test_loops_changing_parents_and_wild_stamps_give_only_stamps_that_were_sent(events):
    tree, sent = TfTree(), set()
    follower = ChainFollower(tree, "a", "d")
    for parent, child, t, static, drain in events:
        tree.add(edge(parent, child, joint(t, 0), t), static)
        sent |= set() if static else {t}
        if drain:
            stream = follower.drain()
            assert np.isfinite(stream.xyz_xyzw).all() and sent.issuperset(stream.stamps_s)
            assert CameraTree(tree, "d", "a", "b").body().root in "abcd"


def test_a_detection_never_passes_through_the_robot():
    tree = rig(["panda_link8", *CAMERA], ["panda_link0", "board"])
    assert ChainFollower(tree, CAMERA[-1], "board").chain()
    assert ChainFollower(tree, CAMERA[-1], "board", avoid=["/panda_link0", "/panda_link8"]).chain() is None


@pytest.mark.parametrize("above", [[], ["panda_link8"], ["panda_hand"], ["panda_link0"]])
def test_the_child_is_the_top_of_the_cameras_own_tree(above):
    frames = Frames.in_tree(rig(above + CAMERA), "/panda_link0", "/panda_link8", CAMERA[-1], "board")
    assert (frames.child, frames.parent("eye-in-hand"), frames.parent("eye-to-hand")) == (
        "camera_link",
        "panda_link8",
        "panda_link0",
    )
    assert_allclose(frames.T_child_camera, SHIFT @ SHIFT, atol=1e-12)


def test_a_camera_tree_that_is_repeated_on_tf_has_a_root_too():
    tree = rig()
    for t in (1, 2):
        tree.add(edge("camera_link", "optical", stamp_s=t), static=False)
    assert Frames.in_tree(tree, "panda_link0", "panda_link8", "optical", "board").child == "camera_link"
    assert tree.static_pose("camera_link", "optical") is None


def test_a_child_must_be_fixed_to_the_camera():
    with pytest.raises(InputError, match="'panda_hand'"):
        Frames.in_tree(rig(CAMERA), "panda_link0", "panda_link8", CAMERA[-1], "board", child="panda_hand")
