"""A command keeps the arm's elbow, wrist and shoulder, whose errors differ from those of the others."""

import numpy as np
import pytest
from cells import HEAD
from corrections import Truth
from numpy.testing import assert_allclose
from simulation.arms import SIX_AXES

from handeye_gan import load
from handeye_gan.correction.configurations import has_configurations, singularities
from handeye_gan.correction.kinematics import Kinematics
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import Chain, Joint
from handeye_gan.geometry.frames import Frames
from handeye_gan.io.urdf import Urdf
from handeye_gan.io.urdf_writer import urdf_text
from handeye_gan.sim.arms import PANDA

HOME = SIX_AXES.homes["eye-in-hand"]


def planar_urdf(tilt_rad=0.0):
    origins = se3.from_rotvec_xyz(
        [[tilt_rad, 0, 0, *xyz] for xyz in [(0, 0, 0.4), (0.3, 0, 0), (0.25, 0, 0), (0.05, 0, -0.1)]]
    )
    joints = (Joint(f"link{k}", f"link{k + 1}", origin, np.eye(3)[2]) for k, origin in enumerate(origins))
    return urdf_text(Chain(tuple(joints)), "link5")


SCARA = planar_urdf().replace('"joint3" type="continuous"', '"joint3" type="prismatic"')


def loaded(folder, text, effector):
    truth = Truth(folder, text, Frames("link0", effector))
    return truth, load(truth.path, truth.urdf_path)


def assert_commands_lead(truth, model, starts, ends):
    """To those very joint positions, or to ones a whole turn away. Alone and in a batch."""
    goals = truth.true.forward_kinematics(ends)
    for commands in (model.command(goals, starts), [model.command(*each) for each in zip(goals, starts, strict=True)]):
        assert_allclose(commands, truth.nominal.forward_kinematics(ends), atol=5e-4)
        truth.assert_arrives(commands, ends, goals)


def test_a_scara_that_turns_its_tool_keeps_its_elbow(tmp_path):
    q = np.array(
        [[0.2, elbow, -0.05, turn] for elbow in (-0.7, 0.35, 0.45, 0.6, 2) for turn in (-1.45, -0.9, 0.9, 1.45)]
    )
    assert_commands_lead(*loaded(tmp_path, SCARA, "link5"), q, q * [1, 1, 1, -1])


@pytest.mark.parametrize("start_rad", [0, 1.4, -1.4])
def test_a_swing_to_the_opposite_table_goes_round_the_base(tmp_path, start_rad):
    limited = '"joint1" type="revolute"><limit lower="-2.9" upper="2.9" />'
    text = SIX_AXES.urdf().replace('"joint1" type="continuous">', limited)
    starts, ends = HOME + np.random.default_rng(0).uniform(-0.2, 0.2, (2, 6, 6))
    starts[:, 0], ends[:, 0] = start_rad, -1.5 * start_rad or 2.85
    assert_commands_lead(*loaded(tmp_path, text, "link7"), starts, ends)


def test_a_goal_across_the_wrists_singularity_is_refused_until_asked_for_from_there(tmp_path):
    (truth, model), q = loaded(tmp_path, SIX_AXES.urdf(), "link7"), np.array([0, 0.2, 1.4, 0, 0.3, 0])
    across = q * [1, 1, 1, 1, -1, 1]
    with pytest.raises(ValueError, match="goal 1: .*beyond a singularity"):
        model.command(truth.true.forward_kinematics(np.array([q + 0.1, across])), q)
    assert_commands_lead(truth, model, [across - 0.1], across[None])


def test_a_goal_that_only_the_other_elbow_reaches_is_refused(tmp_path):
    limited = '"joint1" type="revolute"><limit lower="-1" upper="1" />'
    truth, model = loaded(tmp_path, SCARA.replace('"joint1" type="continuous">', limited), "link5")
    with pytest.raises(ValueError, match="beyond a singularity"):
        model.command(truth.true.forward_kinematics(np.array([-0.8, -0.7, 0, -1.3])), [-0.8, 0.2, 0, 0])


@pytest.mark.parametrize("noise_rad", [0, 1e-5, -1e-5])
def test_from_a_singular_posture_the_encoders_noise_decides_nothing(tmp_path, noise_rad):
    truth, model = loaded(tmp_path, SIX_AXES.urdf(), "link7")
    with pytest.raises(ValueError, match="goal 1: the arm stands at a singularity"):
        model.command(truth.true.forward_kinematics(HOME + 0.1), [HOME, [0, 0.2, 1.4, 0, noise_rad, 0]])
    assert_commands_lead(truth, model, [[0, 0.2, 1.4, 0, 0.05, 0]], HOME[None] + 0.1)


def test_two_singularities_that_lie_apart_on_one_way_do_not_cancel():
    arm, start = (
        Kinematics.between(Urdf("arm", SIX_AXES.urdf()), "link0", "link7", {}),
        np.array([[0, 0.9, 0.8, 0, 0.1, 0]]),
    )
    end = np.array([[0, 0.9, -0.4, 0, -0.9, 0]])
    assert singularities(arm, start, end)[1].all() and not singularities(arm, start, start + 0.3)[1].any()


@pytest.mark.parametrize(
    ("text", "base", "effector", "expected"),
    [
        (SCARA, "link0", "link5", True),
        (SIX_AXES.urdf().replace("</robot>", HEAD.replace("panda_", "")), "head", "link7", True),
        (PANDA.urdf(), "panda_link0", "panda_link8", False),
        (planar_urdf(tilt_rad=1e-4), "link0", "link5", False),  # four turns in a plane, as rounded angles leave it
    ],
    ids=["scara", "six joints from a head", "panda", "planar"],
)
def test_only_an_arm_without_a_spare_joint_has_configurations(text, base, effector, expected):
    assert has_configurations(Kinematics.between(Urdf("arm", text), base, effector, {})) == expected
