import numpy as np
import pytest
from simulation.sensors import Sensors
from simulation.stops import at_stops, steps

from handeye_gan import Calibration, PoseStream, calibrate
from handeye_gan.calibration.diagnosis.flaw_wording import differences
from handeye_gan.calibration.summary import one_line, rows
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.sim.rig import Rig


def test_a_small_sigma_never_prints_as_zero():
    result = Calibration("good", "a", "b", "eye-in-hand", np.eye(4), np.eye(6) * 4e-6**2)
    assert one_line(result).endswith("σ 0.004 mm and 0.0002°")
    assert rows(result)["σ translation"].split() == ["0.004"] * 3 + ["mm"]


def paired(rows_given):
    rig, rng = Rig(), np.random.default_rng(0)
    robot, camera = at_stops(rig, steps("random", rows_given, rng), Sensors(), rng)
    return robot, camera.xyz_xyzw.copy()


def test_rows_that_were_left_out_do_not_count_as_used():
    robot, seen = paired(14)
    seen[0], seen[[3, 4]] = np.nan, seen[[4, 3]]
    table = rows(calibrate(robot, PoseStream(seen), paired=True))
    assert table["residual"].endswith("11 of 14 rows used") and table["poses"].startswith(
        "14 from the robot, 14 from the camera"
    )


def test_only_all_poses_are_a_hundred_per_cent():
    facts = {"residual": {"translation_m": 0, "rotation_rad": 0}, "inlier_share": 0.999}
    assert "99% inliers" in rows(Calibration("good", "a", "b", "eye-in-hand", _facts=facts))["residual"]


def test_too_few_poses_counts_the_rows_that_were_given():
    robot, seen = paired(5)
    seen[:3] = np.nan
    message = calibrate(robot, PoseStream(seen), paired=True).findings[0].message
    assert message.startswith("There are 5 robot and 5 camera poses, of which 2 and 2 can be used")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([0.01, 0, 0, 0, 1e-4], "the focal length is 606.0 px, not 600.0"),
        ([0, 0.01, 3, 4, 0], "fy is 606.0 px, not 600.0; the principal point is 5.0 px off"),
        ([1e-5, 0, 0.01, 0, 0.02], "k1 is -0.322, not -0.342"),
        ([0, 0, 0, 0, 1e-4], "its distortion is slightly off"),
    ],
)
def test_a_lens_finding_names_only_the_values_that_differ(values, words):
    given = Intrinsics(640, 480, np.array([600, 0, 320, 0, 600, 240, 0, 0, 1]), np.array([-0.342]))
    assert differences(given, given.adjusted(np.r_[values, 0, 0, 0, 0])) == words
