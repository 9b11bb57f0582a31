"""Pixels and points that a driver made with the old lens."""

from dataclasses import replace

import numpy as np
import pytest
from corrections import GOAL, HOME, TRUE_LENS, Truth
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from handeye_gan import load
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.rig import TOOL
from handeye_gan.vision.pnp import planar_fits

MARKER = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * 0.025

points_in_view = st.tuples(st.floats(-0.45, 0.45), st.floats(-0.35, 0.35), st.floats(0.3, 1.5)).map(
    lambda ray: np.array([ray[0], ray[1], 1]) * ray[2]
)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return load(Truth(tmp_path_factory.mktemp("lens"), lens=TRUE_LENS).path, seen_by="depth")


@settings(max_examples=40)
@given(points_in_view)
def test_a_corrected_pixel_gives_the_true_ray_through_the_drivers_lens(model, point):
    pixel = model.corrected_pixels(TRUE_LENS.project(point)[0])
    assert_allclose(INTRINSICS.undistort(pixel[None])[0], point[:2] / point[2], atol=1e-6)


@settings(max_examples=40)
@given(points_in_view)
def test_a_point_of_a_depth_image_returns_to_its_place(model, point):
    measured = np.r_[INTRINSICS.undistort(TRUE_LENS.project(point))[0], 1] * point[2]
    assert_allclose(model.corrected_points(measured), point, atol=1e-6)


@settings(max_examples=40)
@given(points_in_view, st.floats(-0.5, 0.5), st.floats(-0.5, 0.5))
def test_a_markers_place_from_pnp_loses_most_of_its_error(model, point, tilt_x, tilt_y):
    pixels = TRUE_LENS.project(se3.transformed(se3.from_rotvec_xyz([tilt_x, tilt_y, 0, *point]), MARKER))
    measured = planar_fits(MARKER, pixels, INTRINSICS)[0].T_camera_target[:3, 3]
    before, after = (np.linalg.norm(each - point) for each in (measured, model.corrected_points(measured, "pnp")))
    assert before > 0.01 * point[2] and after < 0.25 * before


def test_what_the_camera_cannot_have_seen_becomes_nan_and_shapes_stay(model):
    folded = [1.7, 0, 1]
    assert 0 < INTRINSICS.project(np.array(folded, float))[0, 0] < INTRINSICS.width
    cloud = np.array([[[0, 0, 0], [np.nan, 0, 1], [0, 0, -1]], [folded, [0, 0, np.inf], [0, 0, 1]]])
    assert np.isnan(model.corrected_points(cloud)).all(2).tolist() == [[True] * 3, [True, True, False]]
    assert np.isnan(model.corrected_pixels([[5000, 0], [np.nan, 1], [0, 0]])).all(1).tolist() == [True, True, False]
    assert model.corrected_pixels(np.empty((0, 2))).shape == (0, 2)
    with pytest.raises(ValueError, match="rows of 3"):
        model.corrected_points([1, 2])
    with pytest.raises(ValueError, match="depth, pnp"):
        model.corrected_points([0, 0, 1], "lidar")


def test_python_uses_the_corrected_pose_only_once_it_is_told_how_goals_are_measured(tmp_path):
    truth = Truth(tmp_path, lens=TRUE_LENS)
    T_camera_goal = se3.inverse(truth.T_base_camera(HOME)) @ GOAL
    measured, tip = T_camera_goal.copy(), (T_camera_goal @ TOOL)[:3]
    measured[:3, 3] += np.r_[INTRINSICS.undistort(TRUE_LENS.project(tip))[0], 1] * tip[2] - tip
    unknown, depth, corrected = (load(truth.path, seen_by=each) for each in (None, "depth", "corrected"))
    for use in (
        lambda: unknown.T_base_camera(HOME),
        lambda: depth.T_base_camera(HOME),
        lambda: unknown.T_base_goal(measured, HOME),
        lambda: unknown.corrected_points(tip),
        lambda: corrected.corrected_points(tip),
        lambda: load(truth.path, seen_by="lidar"),
    ):
        with pytest.raises(ValueError, match="seen_by"):
            use()
    assert np.linalg.norm((truth.T_base_camera(HOME) @ measured - GOAL) @ TOOL) > 3e-4
    assert_allclose(depth.T_base_goal([measured] * 2, HOME) @ TOOL, [GOAL @ TOOL] * 2, atol=1e-6)
    assert_allclose(corrected.T_base_goal(T_camera_goal, HOME), corrected.T_base_camera(HOME) @ T_camera_goal)


def test_a_sound_lens_changes_nothing_and_an_estimated_one_is_not_taken_for_the_drivers(tmp_path):
    truth = Truth(tmp_path)
    assert_array_equal(load(truth.path).corrected_points([[0.1, 0.2, 1]]), [[0.1, 0.2, 1]])
    assert_array_equal(load(truth.path).corrected_pixels([3, 4]), [3, 4])
    saved.write(truth.path, [replace(truth.record, has_estimated_lens=True)])
    with pytest.raises(ValueError, match="does not know the driver's"):
        load(truth.path).corrected_pixels([3, 4])
