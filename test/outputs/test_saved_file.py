import errno
import os
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from strategies import poses

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io import saved


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "calibration.yaml"


def test_format_1_opens_whole(stored, path):
    present, earlier = saved.load(stored)
    content = yaml.safe_load(stored.read_text())
    assert (present.calibration.verdict, present.frames.child) == ("good", "camera_link")
    assert (earlier.calibration.mounting, earlier.calibration.parent_frame) == ("eye-to-hand", "panda_link0")
    np.testing.assert_allclose(
        se3.as_xyz_xyzw(present.T_parent_child), [*content["translation"].values(), *content["rotation"].values()]
    )
    saved.write(path, [present, earlier])
    assert dict(leaves(yaml.safe_load(path.read_text()))) == pytest.approx(dict(leaves(content)), abs=1e-12)


def test_format_2_opens_whole(stored, path):
    cell = stored.with_name("format2_cell.yaml")
    present, earlier = saved.load_history(cell)
    assert list(present) == list(saved.load_any(cell)) == ["wrist", "left1"] and list(earlier) == ["wrist"]
    assert present["left1"].calibration.corrected.expected_miss_m < present["left1"].calibration.expected_miss_m
    path.unlink(missing_ok=True)
    for cameras in (earlier, present):
        saved.save_on_top(path, cameras)
    again, content = (dict(leaves(yaml.safe_load(each.read_text()))) for each in (path, cell))
    # The watch's places are rounded to a millimetre each time, and their quaternions normalised.
    assert again == {at: pytest.approx(value, abs=1.1e-3 if "places" in at else 1e-12) for at, value in content.items()}
    path.unlink()


def test_a_cell_that_was_cut_short_is_refused(stored, tmp_path):
    text, path = stored.with_name("format2_cell.yaml").read_text(), tmp_path / "cut.yaml"
    path.write_text(text[: text.index("  left1:")])
    with pytest.raises(InputError, match="damaged"):
        saved.load_any(path)


def leaves(content, at=()):
    if not isinstance(content, dict | list):
        yield at, content
        return
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        yield from leaves(value, (*at, key))


@given(poses, st.text(min_size=1) | st.sampled_from(["no", "1e3", "null", "a: b", "!!python/none"]))
def test_any_pose_and_any_frame_name_come_back(stored, path, T, name):
    record = saved.load(stored)[0]
    frames = replace(record.frames, child=name)
    saved.write(
        path,
        [replace(record, frames=frames, calibration=replace(record.calibration, T_parent_child=T, child_frame=name))],
    )
    again = saved.load(path)[0]
    assert again.frames.child == name
    np.testing.assert_allclose(again.T_parent_child, T, atol=1e-12)


@given(st.floats(0, 1))
def test_a_file_cut_anywhere_is_refused(stored, path, share):
    text = stored.read_text().rstrip()
    path.write_text(text[: int(share * (len(text) - 1))])
    with pytest.raises(InputError, match=path.name):
        saved.load(path)


@given(st.data(), st.sampled_from([None, "x", [], {}, [1], float("nan"), 10**400, -1, True]))
def test_a_wrong_value_anywhere_is_refused_or_leaves_a_pose(stored, path, data, value):
    place = content = yaml.safe_load(stored.read_text())
    keys = data.draw(st.sampled_from([at for at, _ in leaves(content)]))
    *parents, last = keys[: data.draw(st.integers(1, len(keys)))]
    for key in parents:
        place = place[key]
    place[last] = value
    path.write_text(yaml.safe_dump(content))
    try:
        records = saved.load(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert all(np.isfinite(record.T_parent_camera).all() and np.isfinite(record.sigma).all() for record in records)


@pytest.mark.parametrize("origin", [None, [0] * 7, [0, 0, 0, 1], [float("nan"), 0, 0, 0, 0, 0, 1]])
def test_a_joints_origin_that_is_no_pose_is_refused(stored, path, origin):
    content = yaml.safe_load(stored.with_name("format1_corrected.yaml").read_text())
    content["corrected"]["joints"][3]["origin_xyz_xyzw"] = origin
    path.write_text(yaml.safe_dump(content))
    with pytest.raises(InputError, match="damaged"):
        saved.load(path)


def test_a_later_format_is_refused_and_copied_before_it_is_replaced(stored, tmp_path):
    path = tmp_path / "calibration.yaml"
    path.write_text(later := stored.read_text().replace("format: 1", "format: 3"))
    with pytest.raises(InputError, match="format 3"):
        saved.load(path)
    assert saved.save_on_top(path, {"": saved.load(stored)[0]}).read_text() == later


@pytest.mark.parametrize("version", ["'1'", "true", "one"])
def test_a_format_that_is_no_number_is_not_taken_for_a_later_one(stored, path, version):
    path.write_text(stored.read_text().replace("format: 1", f"format: {version}"))
    with pytest.raises(InputError, match="no whole number as `format`"):
        saved.load(path)


def test_a_full_disk_leaves_the_old_file_and_no_draft(stored, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "calibration.yaml"
    path.write_bytes(stored.read_bytes())
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        saved.save_on_top(path, {"": saved.load(stored)[1]})
    assert path.read_bytes() == stored.read_bytes() and list(tmp_path.iterdir()) == [path]


def test_a_link_stays_a_link_and_the_mode_stays(stored, tmp_path):
    link, target = tmp_path / "link.yaml", tmp_path / "target.yaml"
    target.write_bytes(stored.read_bytes())
    target.chmod(0o640)
    link.symlink_to(target)
    saved.save_on_top(link, {"": saved.load(stored)[1]})
    assert link.is_symlink() and len(saved.load(target)) == 3 and target.stat().st_mode & 0o777 == 0o640


def load_quickly(path):
    return saved.present_in(saved.without_history(path), path)


@pytest.mark.parametrize("name", ["format1.yaml", "format2_cell.yaml"])
def test_a_quick_load_skips_the_history_but_still_notices_a_cut(stored, tmp_path, name):
    text, path = stored.with_name(name).read_text(), tmp_path / name
    history = text.index("earlier:\n- ") + 11
    path.write_text(f"{text[:history]}]{text[history:]}")
    quick, whole = load_quickly(path), saved.load_any(stored.with_name(name))
    assert [each.calibration.as_dict() for each in quick.values()] == [
        each.calibration.as_dict() for each in whole.values()
    ]
    path.write_text(text.replace("\n  ", "\n\n# a note\n  "))
    assert list(load_quickly(path)) == list(whole)
    path.write_text(text[: text.index("\n", history + 200) + 1])
    with pytest.raises(InputError, match="complete"):
        load_quickly(path)


def test_what_an_earlier_release_says_only_in_words_is_migrated_and_then_stored(stored, tmp_path):
    content = yaml.safe_load(stored.read_text())
    content["findings"] = [{"code": "intrinsics", "message": "No lens was given, so it was estimated too."}]
    content["child_warning"] = "The child frame 'camera_mount' is not the camera's own: a transform to it also moves"
    (path := tmp_path / "old.yaml").write_text(yaml.safe_dump(content))
    old, earlier = saved.load(path)
    assert old.has_estimated_lens and old.frames.carries_tool
    assert not earlier.has_estimated_lens and not earlier.frames.carries_tool
    wordless = replace(old, calibration=replace(old.calibration, findings=()), frames=replace(old.frames, warning=""))
    saved.write(path, [wordless])
    (again,) = saved.load(path)
    assert again.has_estimated_lens and again.frames.carries_tool


def test_a_camera_that_an_earlier_release_named_by_its_serial_number_keeps_that_name(stored, tmp_path):
    text = stored.with_name("format2_cell.yaml").read_text()
    name = next(iter(yaml.safe_load(text)["cameras"]))
    (path := tmp_path / "cell.yaml").write_text(text.replace(f"  {name}:\n", "  036322250789:\n"))
    assert next(iter(saved.load_any(path))) == "036322250789"
    saved.save_on_top(path, saved.load_any(path))
    assert [next(iter(cameras)) for cameras in saved.load_history(path)] == ["036322250789"] * 3
