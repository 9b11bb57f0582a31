import numpy as np
import pytest
import torch
from solvers.motion_sets import assert_near, exact, run, shuffled

from handeye_gan.errors import Cancelled
from handeye_gan.geometry import se3
from handeye_gan.solvers import gan, gan_paper
from handeye_gan.solvers.adversarial import Trainer
from handeye_gan.solvers.interface import silent

BRIEF = [("gan", 0.02), ("gan-paper", 0.002)]


def test_gan_recovers_x_from_sets_with_no_motion_in_common():
    A, B, X = exact(count=5000)
    estimates = run("gan", A[:3000], B[3000:], effort=0.5)
    assert_near(X, estimates[0].X, 1.5, 15)
    qualities = [estimate.quality for estimate in estimates]
    assert qualities == sorted(qualities, reverse=True) and 0.9 < qualities[0] <= 1


def test_quality_is_low_for_sets_that_no_x_relates():
    assert run("gan", exact(turn_rad=0.3)[0], exact(turn_rad=2.5)[1], effort=0.1)[0].quality < 0.5


@pytest.mark.parametrize("unit", [1, 1000], ids=["m", "mm"])
def test_training_alone_finds_x_from_a_random_start_in_any_unit(unit):
    A, B, X = exact(count=2000)
    for T in (A, B, X):
        T[..., :3, 3] *= unit
    rng = np.random.default_rng(0)
    starts = gan.untrained_starts(A, B, gan.STARTS, rng)
    generator = gan.Conjugation(A, shuffled(B), starts)
    averaged, quality = Trainer(generator, len(A), generator.real, gan.HIDDEN, rng).train(gan.CONTEST, silent)
    best = next(k for k in np.argsort(-quality) if starts[k].origin == "random")
    assert_near(X, se3.nearest_pose(averaged[best]), 5, 30 * unit)


def test_gan_paper_approaches_x_in_few_steps(monkeypatch):
    monkeypatch.setattr(gan_paper, "STARTS", 1)
    # Wide turns keep equation 13's scale small; otherwise the translation takes thousands of steps.
    A, B, X = exact(count=2000, scatter=(1.1, 0.7, 0.4, 0.04, 0.09, 0.06))
    start = X[:3, :3] @ se3.rotation_exp(np.radians([20, -25, 25]))
    monkeypatch.setattr(se3, "random_rotations", lambda rng, count: start[None])
    (estimate,) = run("gan-paper", A, shuffled(B), effort=0.12)
    assert_near(X, estimate.X, 10, 60)
    assert 0.9 < estimate.quality <= 1


@pytest.mark.parametrize(("enough", "starts"), [(1e-9, 1), (1.1, gan_paper.STARTS)])
def test_gan_paper_restarts_until_q_is_enough(monkeypatch, enough, starts):
    monkeypatch.setattr(gan_paper, "ENOUGH_QUALITY", enough)
    qualities = [estimate.quality for estimate in run("gan-paper", *exact()[:2], effort=0.001)]
    assert len(qualities) == starts and qualities == sorted(qualities, reverse=True)


@pytest.mark.parametrize(("name", "effort"), BRIEF)
def test_the_seed_alone_decides_the_result(name, effort):
    A, B, _ = exact()
    first = run(name, A, B, seed=1, effort=effort)[0].X
    state = torch.manual_seed(5).get_state()
    with torch.no_grad():
        again = run(name, A, B, seed=1, effort=effort)[0].X
    assert np.array_equal(first, again)
    assert torch.equal(state, torch.get_rng_state())
    assert not np.array_equal(first, run(name, A, B, seed=2, effort=effort)[0].X)


@pytest.mark.parametrize("name", ["gan", "gan-paper"])
def test_progress_can_cancel_training(name):
    def cancel(stage, share):
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        run(name, *exact()[:2], progress=cancel)
