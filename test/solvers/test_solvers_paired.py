import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulation.papers import noisy_equations
from solvers.motion_sets import assert_near, exact, run

from handeye_gan.geometry import se3
from handeye_gan.solvers.methods import PAIRED


@pytest.mark.parametrize("name", PAIRED)
@settings(max_examples=40)
@given(seed=st.integers(0, 2**31), count=st.integers(2, 30))
def test_exact_pairs_give_x(name, seed, count):
    A, B, X = exact(seed, count)
    assert_near(X, run(name, A, B)[0].X, 1e-6, 1e-4)


@pytest.mark.parametrize("name", PAIRED)
def test_half_turns_whose_axes_noise_has_flipped_do_no_harm(name):
    A, B, X = exact(count=10)
    axes = se3.random_rotations(np.random.default_rng(0), 10)[:, 0]
    short, beyond = (se3.from_parts(se3.rotation_exp((np.pi + e) * axes), np.zeros(3)) for e in (-1e-4, 1e-4))
    assert_near(X, run(name, np.r_[A, X @ short @ se3.inverse(X)], np.r_[B, beyond])[0].X, 0.01, 0.1)


@settings(max_examples=20)
@given(seed=st.integers(0, 2**31))
def test_kronecker_is_exact_on_sheared_and_scaled_motions(seed):
    _, B, X = exact(seed, count=6)
    B[:, :3, :3] += np.random.default_rng(seed).uniform(-0.4, 0.4, (6, 3, 3))
    assert_near(X, run("kronecker", X @ B @ se3.inverse(X), B)[0].X, 1e-6, 1e-4)


def test_kronecker_gives_a_rigid_x_from_noise_on_every_entry():
    A, B, X = noisy_equations(np.random.default_rng(0), 25, 0.2)
    found = run("kronecker", A, B)[0].X
    assert_near(X, found, 2, 60)
    np.testing.assert_allclose(found @ se3.inverse(found), np.eye(4), atol=1e-12)


@pytest.mark.skipif(not hasattr(cv2, "calibrateHandEye"), reason=f"OpenCV {cv2.__version__} has no calibrateHandEye")
@pytest.mark.parametrize(
    ("name", "theirs", "deg", "mm"), [("park", "PARK", 1e-6, 1e-6), ("kronecker", "ANDREFF", 0.05, 1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_noisy_pairs_give_what_opencv_gives(name, theirs, deg, mm, seed):
    H, _, X = exact(seed, count=15)
    C = se3.inverse(H @ X) @ se3.from_rotvec_xyz(np.random.default_rng(seed).normal(size=(15, 6)) * 0.002)
    parts = [list(part) for T in (H, C) for part in (T[:, :3, :3], T[:, :3, 3])]
    R, t = cv2.calibrateHandEye(*parts, method=getattr(cv2, f"CALIB_HAND_EYE_{theirs}"))
    i, j = np.triu_indices(15, 1)
    found = run(name, se3.inverse(H[j]) @ H[i], C[j] @ se3.inverse(C[i]))[0].X
    assert_near(se3.from_parts(R, t.ravel()), found, deg, mm)
