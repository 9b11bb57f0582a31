"""The GAN on poses, its two players and its starts."""

import numpy as np
import pytest
import torch
from hypothesis import given
from simulation.sensors import Sensors
from solvers.motion_sets import assert_near
from strategies import poses

from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.errors import Cancelled
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers import pose_gan, pose_starts
from handeye_gan.solvers.entries import entries, product_matrices
from handeye_gan.solvers.interface import Estimate, silent
from handeye_gan.solvers.partial_discriminator import PartialDiscriminator
from handeye_gan.solvers.pose_generator import PoseGenerator


def sets(rig, robot_s=(0, 40), camera_s=(0, 40), outliers=0.0, count=350):
    """H and C at unrelated times."""
    rng = np.random.default_rng(0)
    H = rig.T_base_effector(rng.uniform(*robot_s, count))
    C = Sensors(outlier_share=outliers).noisy(rig.T_camera_target(rng.uniform(*camera_s, 300)), rng)
    return H if rig.mounting == "eye-in-hand" else se3.inverse(H), C


def quick(H, C, seed=0, progress=silent):
    return pose_gan.one_round(H, C, pose_gan.QUICK, np.random.default_rng(seed), progress)


@given(poses, poses, poses)
def test_a_product_of_poses_is_one_matrix_on_the_middle_ones_entries(left, middle, right):
    (matrix,) = product_matrices(left[None], right[None])
    np.testing.assert_allclose(entries(middle) @ matrix, entries(left @ middle @ right), atol=1e-9)


@given(poses, poses)
def test_one_of_the_moment_starts_is_exact_whatever_x_and_y_are(X, Y):
    H = se3.from_rotvec_xyz(np.random.default_rng(0).uniform(-1, 1, (50, 6)) * [0.9, 0.7, 0.5, 0.1, 0.1, 0.1])
    starts = pose_starts.draw(H, se3.inverse(H @ X) @ Y, 4, 0, np.random.default_rng(0))
    nearest = min(starts, key=lambda start: se3.distance(start.X, X)[0])
    assert_near(X, nearest.X, 1e-3, 1e-3)
    assert_near(Y, nearest.Y, 1e-3, 1e-3)


def test_the_written_gradients_are_autograds():
    rng = np.random.default_rng(0)
    real, fake = (torch.tensor(rng.normal(size=shape), dtype=torch.float32) for shape in ((20, 3), (2, 10, 3)))
    discriminator = PartialDiscriminator(real, 2, 10)
    discriminator.log_weights = -torch.tensor(rng.random((2, 1, 20)), dtype=torch.float32)
    response = discriminator.respond(fake, 0.7)

    log_weights, fake = discriminator.log_weights.requires_grad_(), fake.requires_grad_()
    odds = (log_weights + 2 - (fake[:, :, None] - real).square().sum(3) / (2 * 0.7**2)).exp().sum(2)
    value = (1 + odds).log().mean(1) - log_weights.sum((1, 2)) / 10
    fake_gradient, weight_gradient = torch.autograd.grad(value.sum(), [fake, log_weights])
    torch.testing.assert_close(response.value, value)
    torch.testing.assert_close(response.fake_gradient, fake_gradient)
    torch.testing.assert_close((response.load - 1) / 10, weight_gradient)


def test_the_discriminator_learns_to_reject_fakes_that_pile_on_one_real_sample():
    real = 10 * torch.eye(8)
    fake = torch.stack([real, real[:1].expand(8, -1)])
    discriminator, responses = PartialDiscriminator(real, 2, 8), []
    for _ in range(40):
        responses.append(discriminator.respond(fake, 1.0))
        discriminator.descend(responses[-1], pose_gan.DISCRIMINATOR_RATE)
    assert responses[0].probability.min() > 0.85
    assert responses[-1].probability[0].min() > 0.85
    np.testing.assert_allclose(responses[-1].probability[1], 1 / 8, atol=1e-3)
    assert (torch.stack([each.value[1] for each in responses]).diff() <= 1e-6).all()


def test_an_unmatched_fake_has_no_gradient():
    response = PartialDiscriminator(torch.zeros(1, 2), 1, 2).respond(torch.tensor([[[1.0, 0], [8, 0]]]), 1.0)
    assert response.fake_gradient[0, 0, 0] < -0.1 and response.fake_gradient[0, 1].abs().max() < 1e-9


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_answer_holds_with_half_the_overlap_and_outliers_and_q_is_the_matched_share(mounting):
    rig = Rig(mounting, 3)
    best = pose_gan.solve(*sets(rig, camera_s=(20, 60), outliers=0.3), np.random.default_rng(0), silent)[0]
    assert_near(rig.X, best.X, 0.5, 5)
    assert_near(rig.Y, best.Y, 0.5, 5)
    assert best.quality == pytest.approx(0.5 * 0.7, abs=0.1)


def test_the_quick_round_ends_on_the_answer_and_repeats_no_start():
    rig = Rig(seed=4)
    best, *others = quick(*sets(rig))
    assert others
    assert_near(rig.X, best.X, 1, 10)
    assert best.quality > 0.8
    assert all(se3.distance_deg_mm(rig.X, other.X)[0] > 3 and other.quality < 0.5 for other in others)


def test_training_finds_x_and_y_from_a_start_that_is_far_off():
    rig = Rig(seed=5)
    H, C = sets(rig)
    X = rig.X @ se3.from_rotvec_xyz([0, 0, 0.7, 0.05, 0, 0])
    start = Estimate(X, "given", Y=se3.median(H[:300] @ X @ C))
    assert_near(rig.X, pose_gan.train(PoseGenerator(H, C), [start], pose_gan.QUICK.stages, silent)[0].X, 1, 10)


@pytest.mark.parametrize("frame", ["base", "hand", "target", "camera"])
def test_an_origin_may_lie_far_away(frame):
    rig, far = Rig(seed=4), se3.from_rotvec_xyz([0.3, 0.2, 1, 3e5, 4e6, 0])
    H, C = sets(rig, camera_s=(10, 50))
    moved = {"base": (far @ H, C), "hand": (H @ far, C), "target": (H, C @ far), "camera": (H, far @ C)}
    X = quick(*moved[frame])[0].X
    assert_near(rig.X, {"hand": far @ X, "camera": X @ far}.get(frame, X), 1, 10)


@pytest.mark.parametrize("stream", [0, 1], ids=["robot", "camera"])
def test_wild_ranges_do_not_move_the_starts(stream):
    rig = Rig(seed=6)
    both = sets(rig)
    both[stream][::7, :3, 3] *= 25
    assert_near(rig.X, quick(*both)[0].X, 1, 10)


def test_q_is_low_for_unrelated_runs():
    assert quick(sets(Rig(seed=1))[0], sets(Rig(seed=2))[1])[0].quality < 0.25


@pytest.mark.parametrize("camera", ["still", "one axis", "millimetres", "three poses"])
def test_sets_that_hold_no_answer_give_finite_poses(camera):
    H, C = sets(Rig(), count=40)
    C = {
        "still": np.tile(C[0], (20, 1, 1)),
        "one axis": se3.from_rotvec_xyz(np.linspace(0, 1, 20)[:, None] * [0, 0, 1, 0, 0, 0]),
        "millimetres": se3.from_parts(C[:20, :3, :3], 1e3 * C[:20, :3, 3]),
        "three poses": C[:3],
    }[camera]
    for estimate in pose_gan.solve(H, C, np.random.default_rng(0), silent):
        assert np.isfinite([estimate.X, estimate.Y]).all() and 0 <= estimate.quality <= 1


def test_the_seed_decides_and_progress_can_cancel():
    H, C = sets(Rig())
    first, again, other = (np.array([estimate.X for estimate in quick(H, C, seed)]) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)

    def cancel(stage, share):
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        quick(H, C, progress=cancel)
