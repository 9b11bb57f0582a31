import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from strategies import poses, upright_poses

from handeye_gan import PoseStream
from handeye_gan.geometry import se3


@given(poses)
def test_inverse_undoes(T):
    assert_allclose(se3.inverse(T) @ T, np.eye(4), atol=1e-12)


@given(poses, poses)
def test_the_cross_product_is_numpys(A, B):
    assert_allclose(se3.cross(A[:3, :3], B[:3, 3]), np.cross(A[:3, :3], B[:3, 3]), atol=1e-12)


@given(poses)
def test_every_form_converts_back(T):
    assert_allclose(se3.from_xyz_xyzw(se3.as_xyz_xyzw(T)), T, atol=1e-12)
    assert_allclose(se3.from_rotvec_xyz(se3.as_rotvec_xyz(T)), T, atol=1e-9)
    assert_allclose(se3.exp(se3.log(T)), T, atol=1e-9)
    assert se3.as_xyz_xyzw(T)[6] >= 0


@given(poses)
def test_log_is_the_matrix_logarithm(T):
    twist, generator = se3.log(T), np.zeros((4, 4))
    generator[:3, :3], generator[:3, 3] = se3.hat(twist[:3]), twist[3:]
    assert_allclose(expm(generator), T, atol=1e-8)


@given(poses, poses)
def test_adjoint_conjugates(T, other):
    assert_allclose(se3.exp(se3.adjoint(T) @ se3.log(other)), T @ other @ se3.inverse(T), atol=1e-8)


@given(poses, poses, poses)
def test_difference_leads_from_one_pose_to_another_and_its_length_ignores_the_frame(T_a, T_b, T_world_parent):
    assert_allclose(se3.retract(T_a, se3.local_coordinates(T_a, T_b)), T_b, atol=1e-9)
    assert_allclose(se3.distance(T_world_parent @ T_a, T_world_parent @ T_b), se3.distance(T_b, T_a), atol=1e-9)
    halfway = se3.interpolate(T_a, T_b, np.array(0.5))
    assert_allclose(2 * np.array(se3.distance(T_a, halfway)), se3.distance(T_a, T_b), atol=1e-9)


@given(poses | upright_poses)
def test_roll_pitch_yaw_are_about_fixed_axes(T):
    assert_allclose(Rotation.from_euler("xyz", se3.as_rpy(T)).as_matrix(), T[:3, :3], atol=1e-9)


@given(poses)
def test_nearest_rotation_is_never_a_reflection(T):
    assert_allclose(se3.nearest_rotation(T[:3, :3] * [3, 2, -0.1]), T[:3, :3], atol=1e-9)


@given(poses)
def test_a_stream_takes_matrices_and_rows_alike(T):
    for given_as in (T, se3.as_xyz_xyzw(T)):
        assert_allclose(PoseStream([given_as], [5]).inverted().as_matrices()[0] @ T, np.eye(4), atol=1e-9)


def test_a_matrix_that_is_no_pose_is_a_failed_measurement():
    stream = PoseStream([np.eye(4), np.diag([1, 1, -1, 1]), 2 * np.eye(4), np.full((4, 4), np.inf)])
    assert np.isnan(stream.as_matrices()).all((1, 2)).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("values", "stamps", "words"),
    [(np.zeros((5, 6)), None, "shape"), (np.zeros((5, 7)), [1, 2], "each of the 5"), ([["a"] * 7], None, "numbers")],
)
def test_a_stream_of_another_shape_is_refused(values, stamps, words):
    with pytest.raises(ValueError, match=words):
        PoseStream(values, stamps)
