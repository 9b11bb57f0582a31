"""The stated miss against the true one, in cells with flaws that the model lacks."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_poses import solve_from
from runs import altered, codes, run, scara
from simulation import habits
from simulation.sensors import Sensors
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan import calibrate
from handeye_gan.calibration.adjustment.linear import square_root
from handeye_gan.calibration.adjustment.variables import JointOrigins, TargetScale
from handeye_gan.calibration.miss import posterior
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import MOUNTINGS, SEEN_BY, Settings, WorkBox, parse_tool
from handeye_gan.calibration.summary import one_line
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.sim.drivers import LENS_FLAW
from handeye_gan.sim.rig import Rig

REAL = Flaws(geometry=1, sag=0.5, backlash_deg=0.05, ripple_deg=0.01)


def at_stops(flaws, seed=0, mounting="eye-in-hand", count=25, **chosen):
    cell = WorkCell(mounting, seed, flaws)
    streams = habits.stopping(cell, habits.stop_angles(cell, count))
    return cell, *solve(*streams, Settings(mounting, paired=True, **{"work_box": TABLE} | chosen))


@cache
def real_cell():
    return at_stops(REAL)


def stated_m(result):
    return np.array([result.expected_miss_m, (result.corrected or result).expected_miss_m])


def true_m(cell, result):
    return np.max([cell.misses_m(result, way) for way in SEEN_BY], 0)


def test_the_stated_miss_is_typical_and_covers_the_true_one():
    cells = [at_stops(replace(REAL, lens=LENS_FLAW * (seed < 4)), seed, MOUNTINGS[seed % 2])[:2] for seed in range(10)]
    stated, true = np.array([[stated_m(result), true_m(cell, result)] for cell, result in cells]).swapaxes(0, 1)
    assert all(result.corrected for _, result in cells)
    assert (true < 2 * stated).all() and (true[:, 1] < true[:, 0] + 2e-4).all()
    assert (abs(np.median(stated / true, 0) - 1.15) < 0.35).all()


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_loss_at_worst_is_the_posteriors_98th_percentile(mounting):
    diagnosis = at_stops(REAL, 1, mounting, 12, seen_by="pnp")[2].diagnosis
    miss, states = diagnosis.miss, (diagnosis.published.fit.state, diagnosis.physical.fit.state)
    draws = np.random.default_rng(0).normal(size=(4000, len(miss.posterior.step)))
    cells = miss.posterior.step + draws @ square_root(miss.posterior.covariance)
    errors = (np.tensordot(miss._step_to(state) - cells, miss.jacobians[0], (1, 2)) for state in states)
    before, after = (np.sqrt(((each**2).sum(2) + miss.hidden + miss.scatter).mean(1)) for each in errors)
    percentile, spread = np.quantile(after - before, 0.98), np.std(after - before)
    assert miss.loss_at_worst_m(*states) == pytest.approx(percentile, abs=0.3 * spread)


def test_a_box_that_is_out_of_reach_is_judged_by_the_miss_near_the_target():
    result = at_stops(REAL, work_box=WorkBox([5, 5, 5], [6, 6, 6]))[1]
    nearby = at_stops(REAL, work_box=None)[1]
    assert result.expected_miss_m is None and result.nearby_miss_m == pytest.approx(nearby.expected_miss_m)


def test_a_component_that_was_measured_by_hand_counts_as_a_millimetre_off():
    robot, camera, X = scara(0, 0)
    result = calibrate(robot, camera, known=f"z={X[2, 3]}", trust_setup=True)  # its camera looks up
    assert np.sqrt(result.covariance[5, 5]) < 1e-4 and 0.001 < result.expected_miss_m < 0.002


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_jacobian_gives_the_miss_of_other_models(mounting):
    diagnosis = at_stops(Flaws(), mounting=mounting)[2].diagnosis
    miss, state = diagnosis.miss, diagnosis.full.fit.state
    (joints,), pose = state.every(JointOrigins), next(iter(state))
    step, rng = np.zeros(state.size), np.random.default_rng(0)
    columns = state.columns([pose.key, joints.key])
    step[columns] = 1e-4 * rng.normal(size=len(columns))

    def aims_less_tools(models):
        chain = miss.full.recording.arm.chain.corrected(models[joints.key].corrections)
        T_base_link = np.eye(4) if miss.tasks.look_angles is None else chain.forward_kinematics(miss.tasks.look_angles)
        return T_base_link @ models[pose.key].T, se3.transformed(
            chain.forward_kinematics(miss.tasks.reach_angles), [0, 0, 0.1]
        )

    (true_camera, true_tool), (camera, tool) = aims_less_tools(state), aims_less_tools(state.retract(step))
    aims = se3.transformed(camera @ se3.inverse(true_camera), miss.tasks.points)
    expected = aims - miss.tasks.points + true_tool - tool
    np.testing.assert_allclose(miss.jacobians[0] @ step, expected, atol=0.05 * abs(expected).max())


def test_backlash_shows_though_nothing_corrects_it():
    (_, tight, _), (cell, loose, _) = (at_stops(Flaws(backlash_deg=size)) for size in (0, 0.15))
    assert stated_m(loose)[1] > 2 * stated_m(tight)[1] and cell.misses_m(loose)[1] < 2 * stated_m(loose)[1]


def test_a_lens_that_is_kept_counts_in_the_corrected_miss():
    flaws = Flaws(geometry=1, lens=4 * LENS_FLAW)
    (_, mended, _), (cell, kept, _) = (at_stops(flaws, keep_lens=keep) for keep in (False, True))
    assert stated_m(kept)[1] > 2 * stated_m(mended)[1] and 0.6 < stated_m(kept)[1] / true_m(cell, kept)[1] < 1.7
    assert mended.best_step == "Install the corrected CameraInfo and URDF, or use the corrector."


def test_the_map_is_the_miss_by_place_and_shows_what_is_out_of_reach():
    result = real_cell()[1]
    for name, miss_m in zip(("as_is_m", "corrected_m"), stated_m(result), strict=True):
        assert np.sqrt(np.mean(np.square(result.miss_map[name]))) == pytest.approx(miss_m, rel=0.02)
    assert len(real_cell()[2].diagnosis.miss.tasks.points) == 100, "the whole table is in reach"
    long_box = WorkBox([0.3, -0.1, 0.1], [1.8, 0.1, 0.2])
    result = at_stops(REAL, work_box=long_box)[1]
    assert all(row[0] and row[-1] is None for row in result.miss_map["as_is_m"])
    assert "of which 40% is in reach" in one_line(result)


def test_a_longer_tool_and_a_box_further_away_miss_by_more():
    usual = stated_m(real_cell()[1])[1]
    behind = WorkBox([-0.6, -0.3, 0.0], [-0.3, 0.3, 0.2])
    assert stated_m(at_stops(REAL, tool=(0.3, 0, 0.1))[1])[1] > 1.2 * usual
    assert stated_m(at_stops(REAL, mounting="eye-to-hand", work_box=behind)[1])[1] > 1.2 * usual


def test_the_default_box_surrounds_the_target_and_stays_above_its_table():
    cell, result, _ = at_stops(REAL, work_box=None)
    centre = se3.transformed(cell.rig.Y, np.array([0.1, 0.0625, 0]))
    np.testing.assert_allclose(result.work_box, [centre - [0.2, 0.2, 0], centre + 0.2], atol=0.02)
    np.testing.assert_allclose(result.target_m, centre, atol=0.02)


def test_where_there_is_no_miss_the_step_says_what_it_takes():
    far = at_stops(REAL, work_box=WorkBox([3, 3, 3], [4, 4, 4]))[1]
    results = {"work box": far, "ten stops": at_stops(REAL, count=4)[1], "joint angles": calibrate(*run()[:2])}
    for words, result in results.items():
        assert result.expected_miss_m is None and result.miss_map is None and words in result.best_step


@pytest.mark.parametrize(
    ("flaws", "mounting", "seed"),
    [(Flaws(bow_m=0.001), "eye-in-hand", 0), *((Flaws(lens=LENS_FLAW), "eye-to-hand", seed) for seed in (1, 14))],
    ids=["bow", "lens", "lens, with a path that ends in new poses"],
)
def test_from_poses_alone_a_detectors_bias_is_not_bent_into_the_joints(flaws, mounting, seed):
    cell = WorkCell(mounting, seed, flaws)
    streams = habits.without_corners(habits.moving(cell, 30))
    result = solve_from(cell.rig, *streams, Settings(mounting, work_box=TABLE))[0]
    as_is, corrected = cell.misses_m(result)
    assert corrected <= as_is < 2 * result.expected_miss_m and not {"camera_moved", "target_moved"} & set(codes(result))


def test_the_best_step_is_the_one_that_gains_most_by_itself():
    result = at_stops(Flaws(geometry=3, lens=0.7 * LENS_FLAW), keep_lens=True)[1]
    assert "intrinsics" in codes(result) and result.best_step == "Install the corrected URDF, or use the corrector."


def test_an_only_flaw_costs_what_the_headline_states():
    result = at_stops(Flaws(geometry=1))[1]
    (finding,) = result.findings
    added_mm = float(re.search(r"adds (\S+) mm to the expected miss", finding.message)[1])
    assert added_mm == pytest.approx(-1e3 * np.diff(stated_m(result))[0], abs=0.1)


def test_a_slip_stays_in_both_working_errors():
    rig = Rig(seed=1, flaw=1)
    robot, camera = Sensors(joints=True, noise_deg=0.05, noise_mm=0.2).streams(rig, 50)
    slips = se3.from_rotvec_xyz(np.outer(camera.stamps_s / 50, [0, 0, 0, 0.006, 0, 0]))
    steady, slipping = (solve_from(rig, robot, each)[0] for each in (camera, altered(camera, ..., left=slips)))
    assert "camera_moved" in codes(slipping) and steady.corrected.working_error_m < 5e-4
    # Between the rms about the slip's middle and that about its end, for which the pose is.
    assert 0.006 / np.sqrt(12) < slipping.corrected.working_error_m < 0.006 / np.sqrt(3)
    assert slipping.working_error_m > slipping.corrected.working_error_m
    assert slipping.corrected.expected_miss_m > 0.0015


def moving(cell, duration_s):
    return solve_from(cell.rig, *habits.moving(cell, duration_s), Settings(work_box=TABLE))


@pytest.mark.parametrize("duration_s", [15, 40])
def test_the_advice_says_that_more_motion_gains_little_where_it_does(duration_s):
    cell = WorkCell("eye-in-hand", 0, Flaws())
    (now, evidence), (later, _) = moving(cell, duration_s), moving(cell, duration_s + 60)
    assert "gain little" in evidence.advice.text and stated_m(later)[1] > stated_m(now)[1] - 2e-4
    assert "Record more" not in " ".join([now.best_step, *(each.message for each in now.findings)])


@pytest.mark.parametrize("duration_s", [15, 40])
@pytest.mark.parametrize("flaws", [REAL, Flaws(backlash_deg=0.3)], ids=["real", "loose"])
def test_on_a_flawed_arm_the_advice_asks_for_another_view(flaws, duration_s):
    text = moving(WorkCell("eye-in-hand", 0, flaws), duration_s)[1].advice.text
    assert text.startswith("Move the hand") and "gain little" not in text


@settings(max_examples=30)
@given(st.floats(-0.02, 0.02), st.floats(2e-4, 0.02))
def test_the_heavy_tailed_posterior_is_that_of_a_numerical_integral(measured, sigma):
    variable = TargetScale(values=np.zeros(1), prior_sigmas=np.array([0.001]))
    variance = 1 / (sigma**-2 + 0.001**-2)
    narrow = posterior.Posterior(np.array([variance * measured / sigma**2]), np.array([[variance]]))
    wide, log_odds = posterior._widened(narrow, np.arange(1), variable, 1.0)
    values = np.linspace(-0.08, 0.08, 40001)
    priors = np.logaddexp(
        np.log(0.9 / 0.001) - (values / 0.001) ** 2 / 2, np.log(0.1 / 0.01) - (values / 0.01) ** 2 / 2
    )
    log_density = priors - ((values - measured) / sigma) ** 2 / 2
    mean = np.average([narrow.step[0], wide.step[0]], weights=posterior._weights([0, log_odds]))
    assert mean == pytest.approx(np.average(values, weights=np.exp(log_density - log_density.max())), abs=1e-6)


@given(st.text() | st.lists(st.floats(), min_size=2, max_size=7).map(lambda numbers: ",".join(map(str, numbers))))
def test_a_tool_is_three_finite_lengths_or_an_error(text):
    try:
        tool = parse_tool(text)
    except InputError as error:
        assert "as in 0,0,0.1" in str(error)
    else:
        assert len(tool) == 3 and np.abs(tool).max() <= 20


@pytest.mark.parametrize("tolerance", [0, -0.001, 1, np.nan])
def test_a_tolerance_is_a_small_share(tolerance):
    with pytest.raises(InputError, match="0.001 for 0.1%"):
        Settings(scale_tolerance=tolerance)
