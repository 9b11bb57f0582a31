"""Data that hold an answer."""

import json

import numpy as np
import pytest
import torch
from runs import assert_good, codes, run, scrambled

from handeye_gan import calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.errors import Cancelled
from handeye_gan.geometry import panda, se3
from handeye_gan.io.tables import read_table
from handeye_gan.sim.rig import FRAMES, Rig


def test_the_simulated_arm_is_a_panda_within_its_limits():
    np.testing.assert_allclose(Rig().arm.chain.forward_kinematics(np.zeros(7))[:3, 3], [0.088, 0, 0.926], atol=1e-12)
    for seed, mounting in enumerate(MOUNTINGS * 3):
        q = Rig(mounting, seed).joints(np.arange(0, 150, 0.02))
        assert (q > panda.LOWER_RAD).all() and (q < panda.UPPER_RAD).all()


@pytest.mark.parametrize("mounting", MOUNTINGS)
@pytest.mark.parametrize("stamped", [True, False])
def test_a_path_calibrates_with_or_without_stamps_and_order(mounting, stamped):
    robot, camera, X = run(mounting, 1)
    streams = (robot, camera) if stamped else (scrambled(robot), scrambled(camera))
    result = calibrate(*streams, mounting=mounting)
    assert_good(result, X, 0.05, 0.5)
    assert result.time_offset_s == (pytest.approx(0.04, abs=0.002) if stamped else None)
    assert (abs(se3.local_coordinates(X, result.T_parent_child)) < 4 * np.sqrt(np.diag(result.covariance))).all()
    facts = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    assert 0 < facts["estimate"]["quality"] <= 1 and facts["estimate"]["translation"] != facts["translation"]


@pytest.fixture
def threads():
    """The caller's own count, which is none that a solve sets."""
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    yield 3
    torch.set_num_threads(before)


def test_the_same_seed_gives_the_same_result_and_leaves_torch_as_it_was(threads):
    robot, camera, _ = run()
    state = torch.get_rng_state()
    a, b, c = (calibrate(robot, camera, seed=seed).as_dict() | {"solve_time_s": 0} for seed in (5, 5, 6))
    assert a == b and a["estimate"] != c["estimate"]
    assert torch.get_num_threads() == threads and torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("method", ["batch", "new-batch", "kl", "frobenius", "kronecker", "park"])
def test_each_analytic_method_can_start_the_solve(method):
    robot, camera, X = run()
    result = calibrate(robot, camera, method=method)
    assert_good(result, X)
    assert (result.as_dict()["started_from"] == method) != ("method" in codes(result))


def test_without_refinement_the_answer_is_the_methods_own_and_never_good():
    robot, camera, X = run()
    result, evidence = solve(robot, camera, Settings(refine=False))
    assert result.verdict == "weak" and codes(result)[0] == "unrefined"
    np.testing.assert_array_equal(result.T_parent_child, evidence.search.answer.X)
    assert not np.allclose(result.T_parent_child, evidence.fit.T_link_camera, atol=1e-5)
    assert np.less(se3.distance_deg_mm(result.T_parent_child, X), (0.5, 5)).all()


def test_a_solve_goes_on_from_the_last_one_and_gives_the_childs_pose():
    robot, camera, _ = run()
    last = solve(robot, camera[:500], Settings())[1].fit
    result, _ = solve(robot, camera, Settings(), FRAMES, last)
    assert_good(result, Rig().T_parent_child)
    assert (result.as_dict()["started_from"], result.child_frame) == ("last calibration", "camera_link")


@pytest.mark.usefixtures("threads")
def test_threads_are_capped_during_a_solve_and_progress_can_cancel_it():
    def progress(stage, share):
        if stage == "GAN":
            raise Cancelled(torch.get_num_threads())

    for threads in (1, 2):
        with pytest.raises(Cancelled, match=str(threads)):
            solve(*run()[:2], Settings(threads=threads), progress=progress)


def test_a_real_arm_calibrates_shuffled_and_unstamped(data):
    folder = data / "eth" / "arm"
    robot, camera = read_table(folder / "robot.csv"), read_table(folder / "camera.csv").inverted()
    X = se3.from_xyz_xyzw(json.loads((folder / "reference.json").read_text())["camera"])
    result = calibrate(scrambled(robot), scrambled(camera))
    deg, mm = se3.distance_deg_mm(result.T_parent_child, X)
    assert deg < 0.5 and mm < 7, "OpenCV's paired solvers lie within 0.32° and 6.7 mm"
