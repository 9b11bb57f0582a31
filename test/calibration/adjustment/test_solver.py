"""The iteration, and the normal equations that the solver, the covariance and the cross-validation share."""

from functools import cache, partial

import numpy as np
import pytest
from cells import three_cameras
from runs import KNOCK, altered, codes, run
from simulation.sensors import Sensors

from handeye_gan import calibrate
from handeye_gan.calibration.adjustment import folds, solver
from handeye_gan.calibration.adjustment.linear import gram, square_root
from handeye_gan.calibration.adjustment.residual import INDEPENDENT_STOPS
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.variables import CameraPose, Clock, Move, TargetScale
from handeye_gan.calibration.adjustment.variables.poses import plain_state
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.jacobians import pose_jacobian
from handeye_gan.calibration.cell import calibrate_cell
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.recording.recording import Recording
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig


@cache
def cell():
    return calibrate_cell(three_cameras()[1]).evidence["wrist"].diagnosis.physical.cell


def start_of(rig, step=(0,) * 6):
    recording = Recording(Sensors().streams(rig, 20), Settings(), np.random.default_rng(0))
    state = plain_state(se3.retract(rig.X, np.array(step)), rig.Y, Clock.at(0.04, 10))
    return Fit(recording, recording.views, state)


def test_it_says_when_it_has_not_converged():
    rig = Rig()
    starts = {"": start_of(rig, [0.2, -0.1, 0.1, 0.03, 0.02, 0])}
    assert not solver.solve(starts, iterations=2).has_converged
    solution = solver.solve(starts)
    assert solution.has_converged and se3.distance_deg_mm(solution.fits[""].T_link_camera, rig.X)[1] < 0.5


def test_a_result_that_has_not_converged_is_rejected(monkeypatch):
    robot, camera = three_cameras()[1]["wrist"][:2]
    assert calibrate(robot, camera).verdict == "good"
    monkeypatch.setattr(solver, "STEP_LENGTHS", (0.02,))
    result = calibrate(robot, camera)
    assert result.verdict == "rejected" and codes(result)[0] == "not_converged"


def test_the_line_search_holds_a_step_that_would_diverge(monkeypatch):
    def too_small(variable, loop):
        """With it, full Gauss-Newton steps swing ever wider."""
        return pose_jacobian(variable, loop) * (0.3 if isinstance(variable, TargetScale) else 1)

    monkeypatch.setattr("handeye_gan.calibration.adjustment.views.fit.pose_jacobian", too_small)
    start = start_of(Rig())
    starts = {"": start.at(start.state.plus(TargetScale(values=np.array([0.02]), prior_sigmas=np.ones(1))))}
    assert abs(solver.solve(starts).state.only(TargetScale).values[0]) < 0.003
    monkeypatch.setattr(solver, "COST_TOLERANCE", np.inf)
    assert abs(solver.solve(starts).state.only(TargetScale).values[0]) > 0.02


def test_the_covariance_is_that_of_the_solvers_own_estimate_where_a_prior_counts():
    """Drawn from the prior and the noise, the truth scatters about the solver's answer as stated."""
    rig, rng = Rig(), np.random.default_rng(0)
    start = start_of(rig)
    scale = TargetScale(values=np.zeros(1), prior_sigmas=np.array([1e-3]))
    solution = solver.solve({"": start.at(start.state.plus(scale))})
    fit, (column,) = solution.fits[""], solution.state.columns([scale.key])
    assert fit.inliers.sum() > 4 * INDEPENDENT_STOPS
    jacobian, errors = fit.equations[..., :-1].reshape(-1, solution.state.size), []
    for _ in range(2000):
        truth = np.eye(solution.state.size)[column] * rng.normal() * scale.prior_sigmas
        measured = jacobian @ truth + rng.normal(size=len(jacobian)) / np.sqrt(fit.noise.curvature)
        errors.append((solution.posterior @ (fit.data_weight * jacobian.T @ measured) - truth)[column])
    analytic, _ = solution.uncertainty._estimates("", [scale.key])
    assert analytic[0, 0] == pytest.approx(np.var(errors), rel=0.1)
    assert solution.of("").covariance(scale.key) >= analytic * (1 - 1e-9)


def test_leaving_a_fold_out_of_one_cameras_equations_is_leaving_it_out_of_the_cells():
    solution = cell()
    labels = folds.by_place(solution.fits, 2)
    for camera, normals in solution.leaving_out(labels).items():
        for fold, own in enumerate(normals[1:]):
            whole = solution.normal.copy()
            for name, fit in solution.fits.items():
                columns = solution.state.augmented_columns(fit.state.keys)
                whole[np.ix_(columns, columns)] -= fit.data_weight * gram(fit.equations[labels[name] == fold])
            expected, found = (np.linalg.solve(each[:-1, :-1], each[:-1, -1]) for each in (whole, own))
            np.testing.assert_allclose(found, expected[solution.columns(camera)], atol=1e-7)


def test_two_cameras_views_of_one_stop_are_left_out_together():
    fits = dict(cell().fits)
    right = fits["right1"]
    fits["right1"] = right.on(right.views[3:])
    labels = folds.by_place(fits, 2)
    np.testing.assert_array_equal(labels["right1"], labels["left1"][3:])


@pytest.mark.parametrize("count", [1, 2, 5, 16, 37])
def test_folds_are_compact_and_even(count):
    places = np.random.default_rng(count).permutation(count)
    labels = folds._compact_folds(np.outer(places, np.ones(12)), places, np.zeros(count, int), 3)
    sizes = np.bincount(labels)
    assert len(sizes) == min(count, 8) and np.ptp(sizes) <= 1
    assert all(np.ptp(places[labels == label]) == size - 1 for label, size in enumerate(sizes))


def test_no_fold_of_the_jackknife_holds_all_views_since_a_move():
    robot, camera, _ = run()
    moved = altered(camera, camera.stamps_s > camera.stamps_s[-1] - 4, right=KNOCK)
    solution = solve(robot, moved, Settings())[1].diagnosis.physical
    (move,) = solution.fit.state.every(Move)
    is_since = ~move.is_earlier(solution.fit.views)[solution.fit.inliers]
    for labels in (folds.by_time(solution.fit, 8), folds.by_place({"": solution.fit}, 3, within_segments=True)[""]):
        assert len(set(labels[is_since])) >= 4
    assert np.sqrt(np.diag(solution.covariance(*solution.fit.state.keys))).max() < 0.01


@pytest.mark.parametrize("order", [1, -1])
def test_no_variable_is_found_by_its_place(order):
    fit = solve(*run()[:2], Settings())[1].fit
    shuffled = Solution({"": Fit(fit.recording, fit.views, fit.state.subset(fit.state.keys[::order]), fit.noise)}).of(
        ""
    )
    assert isinstance(next(iter(shuffled.fit.state)), CameraPose) == (order == 1)
    same = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-18)
    same(shuffled.pose_covariance, Solution({"": fit}).of("").pose_covariance)
    same(shuffled.held_out_error_m(), Solution({"": fit}).of("").held_out_error_m())


def test_a_decomposition_survives_the_failure_of_lapacks_own(monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    information = gram(np.random.default_rng(0).normal(size=(20, 30)))
    monkeypatch.setattr(np.linalg, "eigh", fail)
    np.testing.assert_allclose(gram(square_root(information)), information, atol=1e-10)
