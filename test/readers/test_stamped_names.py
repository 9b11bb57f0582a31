from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.io.folders import files_in
from handeye_gan.io.stamped_names import stamps_in_names


def dated(form):
    return lambda ms: datetime.fromtimestamp(ms / 1e3, timezone.utc).strftime(form)


FORMS = [
    lambda ms: f"{ms / 1e3}",
    lambda ms: f"cam0_{ms / 1e3:.6f}_color",
    lambda ms: f"{ms}",
    lambda ms: f"frame_0007_{ms}000",
    lambda ms: f"{ms}000000",
    lambda ms: f"{ms // 1000}_{ms % 1000 * 10**6}",
    lambda ms: f"{ms // 1000}.{ms % 1000 * 10**6}",
    lambda ms: f"{ms // 1000}.{ms % 1000 * 10**3}",
    lambda ms: f"{ms // 1000}-{ms % 1000:03}",
    lambda ms: f"20231116_040000_{ms / 1e3:.3f}",
    dated("%Y-%m-%d_%H-%M-%S.%f"),
    dated("img%Y%m%d_%H%M%S_%f"),
]


@given(st.sampled_from(FORMS), st.integers(1_100_000_000_000, 3_000_000_000_000), st.integers(21, 333))
def test_a_name_gives_back_its_stamp(form, first_ms, step_ms):
    stamps_ms = [first_ms + step_ms * k for k in range(50)]
    found_s = stamps_in_names([Path(f"{form(ms)}.png") for ms in stamps_ms])
    np.testing.assert_allclose(found_s, np.divide(stamps_ms, 1e3), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "form",
    ["{}", "{:06}", "{:010}", "IMG_20250301_{:04}", "1700000000_{}", "v1.2_{}", "run1.{}", "SN1234567890_{:03}_left"],
)
def test_a_frames_number_is_no_stamp(form):
    assert stamps_in_names([Path(f"{form.format(k)}.png") for k in range(1, 30)]) is None


@pytest.mark.parametrize(
    "names",
    [
        ["img_14-30-55.000", "img_14-31-05.000", "img_14-31-15.000"],
        ["pose_0_exp12.34", "pose_1_exp8.25", "pose_2_exp10.5"],
        ["img_14.05.33", "img_14.06.10", "img_15.01.00"],
        ["1700107249_000001", "1700107249_000002", "1700107250_000003"],
    ],
)
def test_other_numbers_in_names_neither_stamp_nor_reorder_the_files(tmp_path, names):
    for name in names:
        (tmp_path / f"{name}.png").touch()
    files = files_in(tmp_path, images=True)
    assert [file.stem for file in files] == names and stamps_in_names(files) is None


def test_files_are_in_the_order_of_their_stamps(tmp_path):
    for name in ("1.5", "1.25", "10.125", "2.0"):
        (tmp_path / f"{name}.png").touch()
    assert [file.stem for file in files_in(tmp_path, images=True)] == ["1.25", "1.5", "2.0", "10.125"]
