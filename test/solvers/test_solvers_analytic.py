import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation import papers
from solvers.motion_sets import assert_near, exact, run, shuffled

from handeye_gan.geometry import se3
from handeye_gan.solvers.methods import NEED_FORWARD_MOTIONS, PAIRED
from handeye_gan.solvers.moments import Moments

seeds = st.integers(0, 2**31)


@pytest.mark.parametrize("name", ["batch", "kl", "frobenius"])
@settings(max_examples=10)
@given(seed=seeds, turn_rad=st.floats(0.3, 2.8))
def test_moment_methods_recover_x_without_the_pairing(name, seed, turn_rad):
    A, B, X = exact(seed, turn_rad=turn_rad)
    assert_near(X, run(name, A, shuffled(B))[0].X, 1e-4, 1e-3)


@settings(max_examples=10)
@given(seed=seeds)
def test_new_batch_is_exact_in_rotation_and_its_bias_shrinks_with_the_scatter(seed):
    for share, mm in ((1, 20), (0.1, 0.3)):
        A, B, X = exact(seed, scatter=share * np.array([0.45, 0.3, 0.15, 0.04, 0.09, 0.06]))
        assert_near(X, run("new-batch", A, shuffled(B))[0].X, 1e-6, mm)


@pytest.mark.parametrize("name", NEED_FORWARD_MOTIONS)
def test_sets_need_no_motion_in_common_nor_the_same_size(name):
    A, B, X = exact(count=20_000)
    assert_near(X, run(name, A[:12_000], B[12_000:])[0].X, 4, 20)


@pytest.mark.parametrize("name", ["kl", "frobenius"])
def test_the_kl_papers_probe_sweeps_are_solved(name):
    rng = np.random.default_rng(0)
    A, B, X = papers.s_shaped_motions(rng)
    mixed = papers.locally_shuffled(rng, B)
    assert (mixed != B).any((1, 2)).mean() > 0.3
    assert_near(X, run(name, A, mixed)[0].X, 1e-4, 1e-3)


@settings(max_examples=20)
@given(seed=seeds)
def test_logarithms_about_the_log_mean_sum_to_zero(seed):
    A = exact(seed)[0]
    assert abs(se3.log(se3.inverse(Moments.logarithmic(A).mean) @ A).mean(0)).max() < 1e-10


def test_the_gan_papers_sets_share_a_distribution_under_x():
    A, B, X = papers.gaussian_motions(np.random.default_rng(0))
    assert (len(A), len(B)) == (6000, 4000)
    assert abs((se3.inverse(X) @ A @ X).mean(0) - B.mean(0)).max() < 0.05 < abs(A.mean(0) - B.mean(0)).max()


def test_analytic_methods_do_not_import_torch():
    code = (
        "import sys; from handeye_gan.solvers.methods import load\n"
        f"for name in {NEED_FORWARD_MOTIONS + PAIRED}: load(name)\n"
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
