"""`handeye_gan.load`: where things really are, and what to command."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from cells import JOINTS, HeadRobot
from corrections import GOAL, HOME, T_PARENT_CAMERA, Truth
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from simulation.arms import FIVE_AXES, SIX_AXES

from handeye_gan import load
from handeye_gan.geometry import inverse_kinematics, se3
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import saved
from handeye_gan.io.exports import EXPORTS, fixed_joint
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.rig import FRAMES

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return Truth(tmp_path_factory.mktemp("truth"))


@pytest.fixture(scope="module")
def model(truth):
    return load(truth.path, truth.urdf_path)


def steps(size):
    return arrays(float, 7, elements=st.floats(-size, size))


@settings(max_examples=25)
@given(steps(0.4), steps(0.3))
def test_a_nominal_controller_arrives_at_the_goal(truth, model, from_home, to_goal):
    q, goal = HOME + from_home, truth.true.forward_kinematics(HOME + from_home + to_goal)
    assert_allclose(model.T_base_effector(q), truth.true.forward_kinematics(q), atol=1e-9)
    assert_allclose(model.T_base_camera(q), truth.T_base_camera(q), atol=1e-9)
    positions = model.joint_positions(goal, q)
    truth.assert_arrives(model.command(goal, q), positions, goal)  # with the elbow that the command assumes
    radians, metres = se3.distance(truth.true.forward_kinematics(positions), goal)
    assert metres < 1e-4 and radians < 4e-4


def test_a_controller_that_chooses_its_own_elbow_arrives_nearly_as_well(truth, model):
    rng = np.random.default_rng(0)
    q = HOME + rng.uniform(-0.4, 0.4, (1000, 7))
    goals = truth.true.forward_kinematics(q + rng.uniform(-0.3, 0.3, q.shape))
    misses_mm = 1e3 * se3.distance(truth.arrival(model.command(goals, q), q), goals)[1]
    assert np.median(misses_mm) < 0.02 and np.quantile(misses_mm, 0.98) < 0.1 and misses_mm.max() < 0.3


def test_a_universal_robot_gets_joint_positions_and_a_pose_only_on_request(tmp_path):
    truth = Truth(tmp_path, SIX_AXES.urdf().replace('"link6"', '"wrist_3_link"'), Frames("link0", "link7"))
    model, q = load(truth.path, truth.urdf_path), SIX_AXES.homes["eye-in-hand"]
    goal = truth.true.forward_kinematics(q + 0.2)
    assert_allclose(model.joint_positions([goal] * 2, q), [q + 0.2] * 2, atol=1e-3)
    with pytest.raises(ValueError, match="factory-calibrated"):
        model.command(goal, q)
    truth.assert_arrives(load(truth.path, truth.urdf_path, controller_runs_urdf=True).command(goal, q), q, goal)


def test_without_the_correction_it_misses(truth):
    with pytest.raises(AssertionError):
        truth.assert_arrives(GOAL, HOME, GOAL, mm=2, deg=10)


def test_one_row_or_many_give_the_same(truth, model, monkeypatch):
    monkeypatch.setattr("handeye_gan.correction.commands.BATCH", 1000)
    q = HOME + np.random.default_rng(0).uniform(-0.3, 0.3, (1200, 7))
    goals = truth.true.forward_kinematics(q[::-1])
    commands = model.command(goals, q)
    assert model.joint_names == JOINTS and commands.shape == model.T_base_camera(q).shape == (1200, 4, 4)
    for k in range(0, 1200, 50):
        assert_allclose(commands[k], model.command(goals[k].tolist(), q[k].tolist()), atol=1e-9)
    assert_allclose(model.command(goals[:3], q[0])[0], commands[0], atol=1e-9)
    assert_allclose(model.command(goals[0], q[:3])[0], commands[0], atol=1e-9)
    assert model.command(goals[:0], q[:0]).shape == (0, 4, 4)
    goals[1100, 0, 3] += 2
    with pytest.raises(ValueError, match="goal 1100: .*beyond reach"):
        model.command(goals, q)


def test_a_pandas_urdf_is_built_in(truth, model):
    assert_allclose(load(truth.path).command(GOAL, HOME), model.command(GOAL, HOME), atol=1e-9)


def shifted(T, row, column, value):
    T = T.copy()
    T[row, column] += value
    return T


@pytest.mark.parametrize(
    ("goal", "q", "words"),
    [
        (shifted(GOAL, 0, 3, 0.5), HOME, "beyond reach"),
        (shifted(GOAL, 0, 3, 1e7), HOME, "beyond reach"),
        (GOAL, HOME + [0, 0, 0, 2.5, 0, 0, 0], "'panda_joint4' stands at 0.5, beyond its limits"),
        (shifted(GOAL, 1, 3, np.nan), HOME, "NaN"),
        (shifted(GOAL, 1, 1, np.inf), HOME, "NaN"),
        (GOAL.T, HOME, "no rigid transform"),
        (GOAL * [1, 1, -1, 1], HOME, "no rigid transform"),
        (GOAL * [2, 2, 2, 1], HOME, "no rigid transform"),
        (GOAL[:3], HOME, "shape"),
        ("there", HOME, "array of numbers"),
        (GOAL, [*HOME[:6], np.nan], "nan for 'panda_joint7'"),
        (GOAL, np.degrees(HOME), "expected radians"),
        (GOAL, [*HOME, 0.04, 0.04], "rows of 7: panda_joint1"),
        (GOAL, None, "rows of 7"),
        ([GOAL] * 2, [HOME] * 3, "one for each"),
    ],
)
def test_there_is_no_command_for(model, goal, q, words):
    with pytest.raises(ValueError, match=words):
        model.command(goal, q)


def test_a_redundant_arm_reaches_with_one_joint_at_its_limit(truth, model):
    q = HOME + [0, 0, 0, 0, 0, 0, 2.09]
    goal = truth.true.forward_kinematics(q + [0, 0, 0, 0, 0, 0, 0.15])
    assert se3.distance(model.command(goal, q), goal)[1] < 0.02


def test_a_goal_beyond_a_joints_limit_is_refused_by_its_name(tmp_path):
    limited = '"joint1" type="revolute"><limit lower="-0.5" upper="0.5" />'
    truth = Truth(tmp_path, SIX_AXES.urdf().replace('"joint1" type="continuous">', limited), Frames("link0", "link7"))
    model, q, turn = load(truth.path, truth.urdf_path), SIX_AXES.homes["eye-in-hand"], np.eye(6)[0]
    goal = truth.true.forward_kinematics(q + 0.49 * turn)
    truth.assert_arrives(model.command(goal, q), q, goal)
    with pytest.raises(ValueError, match="with 'joint1' at the joint limit"):
        model.command(truth.true.forward_kinematics(q + 0.51 * turn), q)


def test_an_implausible_correction_is_refused(tmp_path):
    truth = Truth(tmp_path, size=20)
    with pytest.raises(ValueError, match="more than 30.0 mm .* is implausible"):
        load(truth.path).command(GOAL, HOME)
    calibration = truth.record.calibration
    far = replace(calibration.corrected, T_parent_child=shifted(calibration.T_parent_child, 0, 3, 0.2))
    saved.write(truth.path, [replace(truth.record, calibration=replace(calibration, corrected=far))])
    with pytest.raises(ValueError, match="200 mm .* implausible"):
        load(truth.path)


def test_a_corrected_urdf_is_noticed(truth, tmp_path):
    (tmp_path / "new.urdf").write_text(truth.corrected_text)
    with pytest.raises(ValueError, match="corrected twice"):
        load(truth.path, tmp_path / "new.urdf")


def test_without_a_correction_it_says_so_once_and_uses_the_published_pose(stored, tmp_path):
    record, urdf = saved.load(stored)[0], tmp_path / "panda.urdf"
    urdf.write_text(PANDA.urdf())
    (tmp_path / "easy.calib").write_text(EXPORTS["easy-handeye2"](record))
    for path, T_parent_camera in ((stored, record.T_parent_camera), (tmp_path / "easy.calib", record.T_parent_child)):
        with pytest.warns(UserWarning, match="no correction") as said:
            model = load(path, urdf)
            assert_allclose(model.command(GOAL, HOME), GOAL, atol=1e-12)
            assert_allclose(
                model.T_base_camera(HOME), PANDA.chain.forward_kinematics(HOME) @ T_parent_camera, atol=1e-9
            )
        assert len(said) == 1 and said[0].filename == __file__
        with pytest.raises(ValueError, match="beyond reach"):
            model.command(shifted(GOAL, 0, 3, 1), HOME)
        with pytest.warns(UserWarning), pytest.raises(ValueError, match="give `urdf`"):
            load(path).T_base_camera(HOME)  # the robot may have run a corrected URDF


def test_every_stored_file_opens_with_neither_torch_nor_ros(stored, truth):
    script = """import sys, handeye_gan
for path in sys.argv[2:]:
    model = handeye_gan.load(path, sys.argv[1])
    model.command(model.T_base_effector([0, 0, 0, -2, 0, 2, 0]), [0, 0, 0, -2.1, 0, 2, 0])
assert not {"torch", "rclpy", "cv2"} & set(sys.modules)"""
    files = list(stored.parent.glob("*.yaml"))
    assert len(files) >= 4
    subprocess.run([sys.executable, "-c", script, truth.urdf_path, *files], check=True)


def test_a_cell_has_one_arm_and_its_cameras_by_name(stored):
    path = stored.with_name("format2_cell.yaml")
    whole, wrist, left = load(path), load(path, camera="wrist"), load(path, camera="left1")
    for model in (wrist, left):
        assert_allclose(model.command(GOAL, HOME), whole.command(GOAL, HOME))
    T_wrist, T_left = (record.calibration.corrected.T_parent_child for record in saved.load_any(path).values())
    assert_allclose(wrist.T_base_camera(HOME), whole.T_base_effector(HOME) @ T_wrist)
    assert_allclose(left.T_base_camera(), T_left)
    assert_allclose(left.T_base_camera([HOME] * 2), [T_left] * 2)
    with pytest.raises(ValueError, match="choose with `camera`: 'wrist', 'left1'"):
        whole.T_base_camera(HOME)
    with pytest.raises(ValueError, match="no camera 'right'"):
        load(path, camera="right")
    with pytest.raises(ValueError, match="not a cell"):
        load(stored, camera="wrist")


def test_the_controller_may_move_another_link_on_the_flange(tmp_path):
    T_flange_tcp = se3.from_rotvec_xyz([0, 0, -np.pi / 4, 0, 0, 0.1034])
    tcp = f'<link name="tcp" />{fixed_joint("tcp_joint", "panda_link8", "tcp", T_flange_tcp)}</robot>'
    truth = Truth(tmp_path, PANDA.urdf().replace("</robot>", tcp))
    command = load(truth.path, truth.urdf_path, effector="tcp").command(GOAL @ T_flange_tcp, HOME)
    truth.assert_arrives(command @ se3.inverse(T_flange_tcp), HOME, GOAL)
    for effector, words in (("panda_link6", "not fixed"), ("hand", "no link 'hand'.* fixed to 'panda_link8'")):
        with pytest.raises(ValueError, match=words):
            load(truth.path, truth.urdf_path, effector=effector)


def test_another_arm_needs_its_urdf(tmp_path):
    truth, q = Truth(tmp_path, SIX_AXES.urdf(), Frames("link0", "link7")), SIX_AXES.homes["eye-in-hand"]
    goal = SIX_AXES.chain.forward_kinematics(q + 0.3)
    truth.assert_arrives(load(truth.path, truth.urdf_path).command(goal, q), q, goal)
    with pytest.raises(ValueError, match="give `urdf`"):
        load(truth.path)
    (tmp_path / "panda.urdf").write_text(PANDA.urdf())
    with pytest.raises(ValueError, match="no link 'link0'"):
        load(truth.path, tmp_path / "panda.urdf")


def test_five_joints_keep_the_position_and_give_up_a_little_of_the_orientation(tmp_path):
    truth, q = Truth(tmp_path, FIVE_AXES.urdf(), Frames("link0", "link6")), FIVE_AXES.homes["eye-in-hand"]
    model, goal = load(truth.path, truth.urdf_path), FIVE_AXES.chain.forward_kinematics(q + 0.2)
    truth.assert_arrives(model.command(goal, q), q, goal, deg=1)
    with pytest.raises(ValueError, match="beyond reach"):
        model.command(se3.retract(goal, np.array([0.3, 0, 0, 0, 0, 0])), q)


def test_five_joints_stop_once_they_come_no_closer_alone_and_in_a_batch(tmp_path, monkeypatch):
    truth, q = Truth(tmp_path, FIVE_AXES.urdf(), Frames("link0", "link6")), FIVE_AXES.homes["eye-in-hand"]
    model, steps_taken, step = load(truth.path, truth.urdf_path), [], inverse_kinematics._damped_step
    monkeypatch.setattr(inverse_kinematics, "_damped_step", lambda *given: steps_taken.append(1) or step(*given))
    goals = FIVE_AXES.chain.forward_kinematics(q + np.random.default_rng(0).uniform(-0.5, 0.5, (20, 5)))
    commands = model.command(goals, q)
    assert 0 < len(steps_taken) <= 10
    assert_allclose([model.command(goal, q) for goal in goals], commands, atol=1e-9)
    assert len(steps_taken) <= 10 * (1 + len(goals))
    truth.assert_arrives(commands, q, goals, deg=1)


def test_a_slide_and_a_mimic_joint_are_followed(tmp_path):
    text = SIX_AXES.urdf().replace('"joint1" type="continuous"', '"joint1" type="prismatic"')
    mimic = '"joint5" type="continuous"><mimic joint="joint2" multiplier="-0.5" offset="1.4" />'
    truth = Truth(tmp_path, text.replace('"joint5" type="continuous">', mimic), Frames("link0", "link7"))
    model, q = load(truth.path, truth.urdf_path), np.array([0.1, 0.2, 1.4, 0.3, 0.5])

    def angles(q):
        return np.insert(q, 4, 1.4 - 0.5 * q[1])

    assert model.joint_names == ["joint1", "joint2", "joint3", "joint4", "joint6"]
    command = model.command(truth.true.forward_kinematics(angles(q + 0.1)), q)
    assert_allclose(command, truth.nominal.forward_kinematics(angles(q + 0.1)), atol=5e-4)


def test_a_head_stays_while_the_arm_reaches(tmp_path):
    robot = HeadRobot()
    truth = Truth(tmp_path, robot.urdf_text, replace(FRAMES, base="head"), "eye-to-hand")
    model, q = load(truth.path, truth.urdf_path), robot.angles([1.0])[0]
    goal = truth.true.forward_kinematics(q + np.r_[0, 0, [0.2] * 7])
    assert model.joint_names == ["tilt", "pan", *JOINTS]
    assert_allclose(model.T_base_camera(q), T_PARENT_CAMERA, atol=1e-12)
    truth.assert_arrives(model.command(goal, q), q, goal)
