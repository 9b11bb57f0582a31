import numpy as np

from handeye_gan import Calibration
from handeye_gan.calibration.summary import one_line, rows


def test_a_small_sigma_never_prints_as_zero():
    result = Calibration("good", "a", "b", "eye-in-hand", np.eye(4), np.eye(6) * 4e-6**2)
    assert one_line(result).endswith("σ 0.004 mm and 0.0002°")
    assert rows(result)["σ translation"].split() == ["0.004"] * 3 + ["mm"]
