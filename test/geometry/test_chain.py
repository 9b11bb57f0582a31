"""Joints, and finding them again in their links' motion."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import poses

from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import METRIC, ArmStream, Chain, Joint
from handeye_gan.geometry.inverse_kinematics import InverseKinematics
from handeye_gan.geometry.links import LinkTrack, with_arm
from handeye_gan.geometry.scalar_chain import ScalarChain, local_coordinates
from handeye_gan.geometry.stream import stamps_of
from handeye_gan.geometry.tf_tree import ChainFollower, TfTree
from handeye_gan.sim.drivers import edge

TIMES_S = np.arange(0, 3, 0.125)


def followed(links, tip):
    tree = TfTree()
    tree.add(edge(f"l{len(links)}", "hand", 0, tip), static=True)
    for k, T in enumerate(links):
        for time_s, pose in zip(TIMES_S, T, strict=True):
            tree.add(edge(f"l{k}", f"l{k + 1}", time_s, pose), static=False)
    stream = ChainFollower(tree, "l0", "hand").drain()
    return with_arm(stream, LinkTrack.thinned(stream.hops, stamps_of(stream), stream.links))


@given(st.lists(st.tuples(poses, poses, st.booleans(), st.sampled_from([0, 0.3, 4])), min_size=1, max_size=9), poses)
def test_a_chain_is_recovered_from_tf(parts, tip):
    joints = [Joint(f"l{k}", f"l{k + 1}", origin, T[:3, 0], slides) for k, (origin, T, slides, _) in enumerate(parts)]
    angles = np.sin(TIMES_S[:, None] + np.arange(len(parts))) * [part[3] for part in parts]
    angles[:, 0] += TIMES_S
    arm = followed([joint.T_parent_child(q) for joint, q in zip(joints, angles.T, strict=True)], tip)
    assert isinstance(arm, ArmStream)
    np.testing.assert_allclose(
        arm.chain.forward_kinematics(arm.angles), Chain(tuple(joints), tip).forward_kinematics(angles), atol=2e-4
    )
    np.testing.assert_allclose(abs(arm.angles), abs(angles - angles[0]), atol=1e-4)


def test_a_link_that_moves_freely_is_no_joint():
    free = se3.from_rotvec_xyz(np.sin(np.outer(TIMES_S, np.arange(1, 7))))
    assert not isinstance(followed([free], np.eye(4)), ArmStream)


PARTS = st.lists(st.tuples(poses, poses, st.booleans(), st.booleans()), min_size=1, max_size=6)


def chain_of(parts, tip):
    joints = (
        Joint(f"p{k}", f"c{k}", origin, T[:3, 0], slides, T, up) for k, (origin, T, slides, up) in enumerate(parts)
    )
    return Chain(tuple(joints), tip), np.sin(TIMES_S[:, None] + np.arange(len(parts)))


@given(PARTS, poses)
def test_a_chain_is_the_product_of_its_joints(parts, tip):
    chain, angles = chain_of(parts, tip)
    T_first_link, (T_first_joints, T_first_tip) = np.eye(4), chain.joint_frames(angles)
    for k, joint in enumerate(chain.joints):
        motion = se3.from_rotvec_xyz(np.outer(angles[:, k], np.roll([*joint.axis, 0, 0, 0], 3 * joint.is_prismatic)))
        np.testing.assert_allclose(joint.T_parent_child(angles[:, k]), joint.origin @ motion, atol=1e-12)
        T_first_near = T_first_link @ joint.before
        T_first_link = T_first_near @ np.linalg.matrix_power(joint.origin @ motion, joint.sign)
        T_first_parent = T_first_link if joint.is_upward else T_first_near
        assert abs(T_first_joints[:, k] - T_first_parent @ joint.origin).max() < 1e-9
    np.testing.assert_allclose(T_first_tip, T_first_link @ tip, atol=1e-9)
    np.testing.assert_allclose(chain.forward_kinematics(angles[0]), T_first_tip[0], atol=1e-12)
    assert chain.forward_kinematics(angles[:0]).shape == (0, 4, 4) and chain.jacobian(angles[:0])[0].shape == (
        0,
        6,
        len(parts),
    )


@given(PARTS, poses)
def test_a_reversed_chain_gives_the_inverse_pose(parts, tip):
    chain, angles = chain_of(parts, tip)
    np.testing.assert_allclose(
        chain.reversed().forward_kinematics(angles[:, ::-1]), se3.inverse(chain.forward_kinematics(angles)), atol=1e-9
    )


@given(PARTS, poses)
def test_inverse_kinematics_close_in_by_the_joints_that_do_not_carry_the_base(parts, tip):
    chain, angles = chain_of(parts, tip)
    goals = chain.forward_kinematics(angles + 0.01 * np.array([not joint.is_upward for joint in chain.joints]))
    before, after = (
        np.linalg.norm(se3.local_coordinates(chain.forward_kinematics(q), goals) * METRIC, axis=1)
        for q in (angles, InverseKinematics.of(chain).solve(goals, angles).positions)
    )
    assert (after < before / 5 + 2e-4).all()


@settings(max_examples=30)
@given(st.lists(st.tuples(poses, poses, st.booleans(), st.booleans()), min_size=1, max_size=4), poses, poses)
def test_a_chain_in_plain_floats_agrees(parts, tip, goal):
    joints = (Joint("a", "b", origin, T[:3, 0], slides, T, is_upward) for origin, T, slides, is_upward in parts)
    chain, angles = Chain(tuple(joints), tip), np.sin(np.arange(1, 1 + len(parts)))
    (jacobian, rows), ((expected,), (T_base_tip,)) = ScalarChain(chain).jacobian(angles), chain.jacobian(angles[None])
    np.testing.assert_allclose(rows, T_base_tip[:3], atol=1e-9)
    np.testing.assert_allclose(jacobian, expected.T, atol=1e-9)
    half_turned = T_base_tip @ np.diag([1, -1, -1, 1])
    for each in (goal, half_turned):
        np.testing.assert_allclose(se3.retract(T_base_tip, np.array(local_coordinates(rows, each))), each, atol=1e-7)
