"""Data that hold no sound answer, and the cause that must be named."""

import numpy as np
import pytest
from runs import altered, assert_rejected, codes, run, scrambled, streams_of, wander

from handeye_gan import calibrate
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.geometry import se3


def test_small_tilts_are_weak_with_the_largest_sigma_along_the_weak_axis():
    result = calibrate(*streams_of(wander([0.025, 0.025, 0.8, 0.1, 0.1, 0.05])))
    assert result.verdict == "weak" and "degenerate_motion" in codes(result)
    assert np.diag(result.covariance)[3:].argmax() == 2


@pytest.mark.parametrize(("seed", "duration_s"), [(0, 3.5), (2, 7), (16, 3.5)])
def test_a_short_path_is_not_good_where_the_detectors_error_follows_the_view(seed, duration_s):
    robot, camera, X = run(seed=seed, duration_s=20)
    camera, rng = camera[(camera.stamps_s > 10) & (camera.stamps_s < 10 + duration_s)], np.random.default_rng(seed)
    C = camera.as_matrices()
    phases = np.c_[C[:, :3, 3] / 0.1, C[:, :3, :3].reshape(-1, 9) / 0.6] @ rng.normal(size=(12, 6))
    bias = np.sin(phases + rng.uniform(0, 7, 6)) * [0.0074, 0.0074, 0.0022, 0.0007, 0.0007, 0.0017]
    result = calibrate(robot, altered(camera, ..., right=se3.from_rotvec_xyz(bias)))
    assert se3.distance_deg_mm(result.T_parent_child, X)[0] > Settings().good_deg and result.verdict == "weak"


def test_a_sigma_of_four_times_the_limit_is_rejected():
    robot, camera, _ = run()
    sigma_mm = 1e3 * np.sqrt(np.diag(calibrate(robot, camera).covariance))[3:].max()
    results = [solve(robot, camera, Settings(good_mm=sigma_mm / excess))[0] for excess in (0.05, 3.5, 4.5)]
    assert [result.verdict for result in results] == ["good", "weak", "rejected"]
    assert [codes(result) for result in results] == [[], ["uncertain"], ["uncertain"]]


@pytest.mark.parametrize(("method", "words"), [("park", "paired"), ("kl", "forward in time")])
def test_a_method_that_needs_stamps_says_so(method, words):
    robot, camera, _ = run()
    assert_rejected(calibrate(robot, scrambled(camera), method=method), "method", words)


@pytest.mark.parametrize("arguments", [{"mounting": "up"}, {"method": "magic"}, {"seed": -1}, {"robot": np.eye(4)}])
def test_unusable_arguments_raise(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        calibrate(**{"robot": run()[0], "camera": run()[1], **arguments})
