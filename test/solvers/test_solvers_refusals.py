import sys

import numpy as np
import pytest
from solvers.motion_sets import exact, run

from handeye_gan.errors import InputError, MethodError
from handeye_gan.geometry import se3
from handeye_gan.solvers.methods import METHODS, NEED_FORWARD_MOTIONS, PAIRED, load


def assert_refused(name, A, B, reason):
    with pytest.raises(MethodError, match=reason):
        run(name, A, B)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("count", [0, 1])
def test_too_few_motions(name, count):
    assert_refused(name, *exact(count=count)[:2], f"at least . motions in each set, and there are {count} and {count}")


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("scatter", [(0, 0, 0.5, 0.1, 0.1, 0), (0, 0, 0, 0.1, 0.1, 0.1)], ids=["planar", "sliding"])
def test_motion_about_one_axis_or_none(name, scatter):
    assert_refused(name, *exact(scatter=scatter, turn_rad=0)[:2], "one axis or none")


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("entry", [(0, 0), (1, 3)], ids=["rotation", "translation"])
def test_values_that_are_not_finite(name, entry):
    A, B, _ = exact()
    B[5][entry] = np.nan
    assert_refused(name, A, B, "of B are not finite")


@pytest.mark.parametrize("name", [name for name in METHODS if name != "kronecker"])
@pytest.mark.parametrize("factor", [1.1, -1], ids=["scaled", "mirrored"])
def test_motions_that_are_not_rigid(name, factor):
    A, B, _ = exact()
    A[3, :3, :3] *= factor
    assert_refused(name, A, B, "some of A are not; only kronecker")


@pytest.mark.parametrize("name", PAIRED)
def test_sets_of_different_size(name):
    A, B, _ = exact()
    assert_refused(name, A, B[1:], "paired motions.*300 and 299")


@pytest.mark.parametrize("name", PAIRED)
def test_half_turns_about_square_axes_which_four_rotations_solve(name):
    B, X = se3.from_parts(se3.rotation_exp(np.pi * np.eye(3)), np.zeros(3)), exact()[2]
    assert_refused(name, X @ B @ se3.inverse(X), B, "another axis")


@pytest.mark.parametrize("name", NEED_FORWARD_MOTIONS)
def test_pairs_taken_in_both_orders(name):
    A, B = (np.r_[motions, se3.inverse(motions)] for motions in exact(turn_rad=0.5)[:2])
    assert_refused(name, A, B, "both orders")


@pytest.mark.parametrize("name", ["batch", "new-batch"])
def test_scatter_that_is_equal_about_every_axis(name):
    _, (mean,), X = exact(count=1)
    B = mean @ se3.exp(0.2 * np.r_[np.eye(6), -np.eye(6)])
    assert_refused(name, X @ B @ se3.inverse(X), B, "three different amounts")


def test_kl_on_a_singular_covariance():
    _, B, X = exact()
    B[:, :3, 3] = 0
    assert_refused("kl", X @ B @ se3.inverse(X), B, "all six directions")


def test_an_unknown_method_lists_the_known():
    with pytest.raises(InputError, match="'tsai'; choose from gan, gan-paper"):
        load("tsai")


def test_a_missing_torch_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "handeye_gan.solvers.gan_paper", raising=False)
    with pytest.raises(InputError, match="needs PyTorch"):
        load("gan-paper")
