"""Poses and joints in HDF5 and Parquet."""

import json
import sys

import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from cells import JOINTS
from hypothesis import given, settings
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io import episodes
from handeye_gan.io.tables import TableOptions, read_table
from handeye_gan.io.tables.joints import read_joints
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.arms import PANDA

ANGLES, TIMES_S = np.random.default_rng(0).uniform(-1, 1, (12, 7)), np.arange(12) / 10
ROWS = se3.as_xyz_xyzw(PANDA.chain.forward_kinematics(ANGLES))
STATE = np.c_[ANGLES, np.ones(12)]  # with a gripper


def options(words, key):
    return TableOptions(**vars(TableOptions.parse(words, "robot_format")) | {"key": key})


def joints(path, key="", words=""):
    urdf = Urdf("panda", PANDA.urdf())
    return read_joints(urdf, urdf.chain("panda_link0", PANDA.effector), path, options(words, key), lambda _: None)


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pyarrow.parquet.write_table(pyarrow.table(columns), path, row_group_size=5)
    return path


@pytest.fixture
def episode(tmp_path):
    with h5py.File(tmp_path / "episode.hdf5", "w") as file:
        file["time"], file["action/pose"], file["observations/pose"] = TIMES_S, ROWS[::-1], ROWS
        file["observations/qpos"], file["observations/arm"], file["task"] = STATE, ANGLES, "pick"
        file.create_dataset("observations/images/wrist", (12, 10_000, 10_000, 3), "u1", chunks=(1, 100, 100, 3))
    return tmp_path / "episode.hdf5"


@pytest.mark.parametrize("key", ["observations/pose", "/observations/pose", "observations.pose"])
def test_poses_in_hdf5_beside_gigabytes_of_images(episode, key):
    stream = read_table(episode, options("", key))
    np.testing.assert_array_equal(np.c_[stream.stamps_s, stream.xyz_xyzw], np.c_[TIMES_S, ROWS])
    with pytest.raises(InputError, match="several sets of poses.*--robot-key observations.pose"):
        read_table(episode, options("", ""))


def test_joints_in_hdf5_and_a_column_too_many_is_never_guessed(episode):
    for key, words in [("observations/arm", ""), ("observations/qpos", ",".join([*JOINTS, "_"]))]:
        stream = joints(episode, key, words)
        np.testing.assert_array_equal(np.c_[stream.stamps_s, stream.angles], np.c_[TIMES_S, ANGLES])
    with pytest.raises(InputError, match="qpos has 8 columns.*--robot-format panda_joint1"):
        joints(episode, "observations/qpos")
    with pytest.raises(InputError, match="pick the joints' array with --robot-key"):
        joints(episode)


def test_a_compound_dataset_is_read_by_its_names_and_a_pandas_store_is_refused(tmp_path):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["log"] = np.rec.fromarrays(ROWS[:, [6, 3, 4, 5, 0, 1, 2]].T, names="qw,qx,qy,qz,x,y,z")
    np.testing.assert_array_equal(read_table(tmp_path / "log.h5").xyz_xyzw, ROWS)
    with h5py.File(tmp_path / "log.h5", "a") as file:
        file["log"].attrs["pandas_type"] = "frame"
    with pytest.raises(InputError, match="to_parquet"):
        read_table(tmp_path / "log.h5")


@pytest.mark.parametrize("wrapped", [list, lambda names: {"motors": names}])
def test_lerobots_joints_are_read_by_name_and_its_episodes_follow_each_other(tmp_path, wrapped):
    names = wrapped([f"{name}.pos" for name in [*JOINTS, "gripper"]][::-1])
    (tmp_path / "meta").mkdir()
    features = {key: {"names": names} for key in ("action", "observation.state")} | {"index": {"names": None}}
    (tmp_path / "meta/info.json").write_text(json.dumps({"features": features}))
    columns = {"action": (0 * STATE).tolist(), "observation.state": STATE[:, ::-1].tolist()}
    columns |= {"timestamp": np.tile(TIMES_S[:6], 2), "episode_index": np.repeat([3, 4], 6)}
    path = parquet(tmp_path / "data/chunk-000/a.parquet", image=[{"bytes": b"png", "path": "a"}] * 12, **columns)
    stream = joints(path, "observation.state")
    np.testing.assert_allclose(np.c_[stream.stamps_s, stream.angles], np.c_[TIMES_S, ANGLES])
    with pytest.raises(InputError, match="2 columns for the joint 'panda_joint1'.*--robot-key"):
        joints(path)


def test_joints_are_read_by_the_names_that_the_file_lists(tmp_path):
    names, backwards = list(JOINTS)[::-1], ANGLES[:, ::-1]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/q"], file["b/q"], file["b/name"] = backwards, backwards, np.array(names, "S")
        file["a/q"].attrs["joint_names"] = names
    table = parquet(tmp_path / "a.parquet", name=[names] * 12, position=backwards.tolist())
    for path, key in [(tmp_path / "a.h5", "a/q"), (tmp_path / "a.h5", "b/q"), (table, "")]:
        np.testing.assert_array_equal(joints(path, key).angles, ANGLES)
    with pytest.raises(InputError, match="other names from row to row"):
        joints(parquet(table, name=[names, names[::-1]] * 6, position=backwards.tolist()))


def test_names_on_the_root_serve_a_pose_without_a_warning(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["arm/pose"], file.attrs["columns"] = np.roll(ROWS, 1, 1), ["qw", "x", "y", "z", "qx", "qy", "qz"]
    np.testing.assert_array_equal(read_table(tmp_path / "a.h5", warn=pytest.fail).xyz_xyzw, ROWS)


def test_episodes_follow_each_other_where_times_are_lists(tmp_path):
    columns = {"timestamp": np.tile(TIMES_S[:6], 2), "episode_index": np.repeat([3, 4], 6)}
    path = parquet(tmp_path / "a", q=ANGLES.tolist(), **{key: each[:, None].tolist() for key, each in columns.items()})
    np.testing.assert_allclose(joints(path, "q").stamps_s, TIMES_S)


@pytest.mark.parametrize("group", ["", "stamp/", "header/stamp/"])
def test_a_ros_stamp_in_two_lists_is_joined(tmp_path, group):
    seconds, nanoseconds = np.divmod(np.rint(1e9 * TIMES_S).astype(int), 10**9)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["pose"], file["q"], file[f"{group}sec"], file[f"{group}nanosec"] = ROWS, ANGLES, seconds, nanoseconds
    for stream in read_table(tmp_path / "a.h5", options("", "pose")), joints(tmp_path / "a.h5", "q"):
        np.testing.assert_allclose(stream.stamps_s, TIMES_S)


@pytest.mark.parametrize(("side", "offset_s"), [("robot", 0), ("camera", 5)])
def test_each_side_takes_its_own_list_of_times(tmp_path, side, offset_s):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["pose"], file["camera_time"], file["robot_time"] = ROWS, TIMES_S + 5, TIMES_S
    stream = read_table(tmp_path / "a.h5", TableOptions(name=f"{side}_format"))
    np.testing.assert_allclose(stream.stamps_s, TIMES_S + offset_s)


def test_stamps_that_go_unused_and_an_empty_episode_are_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["pose"], file["send_time"], file["read_time"], file["q"] = ROWS, TIMES_S, TIMES_S, ANGLES[:0]
    warnings = []
    assert read_table(tmp_path / "a.h5", options("", "pose"), warnings.append).stamps_s is None
    assert "without stamps" in warnings[-1] and "read_time, send_time" in warnings[-1]
    with pytest.raises(InputError, match="expected rows"):
        joints(tmp_path / "a.h5", "q")


def test_a_flat_parquet_table_with_dates_and_a_gap(tmp_path):
    columns = dict(zip(["x", "y", "z", "qx", "qy", "qz", "qw"], ROWS.T.tolist(), strict=True))
    columns["y"][3] = None
    dates = np.datetime64("2026-01-01", "ns") + np.rint(1e9 * TIMES_S).astype(int)
    stream = read_table(parquet(tmp_path / "a.parquet", time=dates, note=["a"] * 12, **columns))
    np.testing.assert_array_equal(stream.xyz_xyzw, np.where(np.arange(12)[:, None] == 3, np.nan, ROWS))
    np.testing.assert_allclose(stream.stamps_s - 1767225600, TIMES_S, atol=1e-6)


def test_the_limit_and_the_install_command(episode, tmp_path, monkeypatch):
    paths = episode, parquet(tmp_path / "a.parquet", pose=ROWS.tolist())
    monkeypatch.setattr(episodes, "MAX_NUMBERS", 50)
    for path in paths:
        with pytest.raises(InputError, match="the limit is 50"):
            read_table(path)
    for path, module in zip(paths, ("h5py", "pyarrow.parquet"), strict=True):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match="pip install h5py pyarrow"):
            read_table(path)


@settings(max_examples=20)
@given(st.floats(0.01, 0.99), st.booleans())
def test_a_cut_file_is_refused(tmp_path_factory, share, is_parquet):
    path = parquet(tmp_path_factory.mktemp("a") / "episode", pose=ROWS.tolist())
    if not is_parquet:
        with h5py.File(path, "w") as file:
            file["pose"] = ROWS
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
