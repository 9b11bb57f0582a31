"""One pose to a file, records of both sides, calibrateHandEye's arguments, and MATLAB's cells and structs."""

import json
import struct
from contextvars import copy_context
from dataclasses import replace

import numpy as np
import pytest
import yaml
from flags import options_of
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from handeye_gan.api.reading import table_options
from handeye_gan.errors import InputError, options_are_flags
from handeye_gan.geometry import se3
from handeye_gan.io import matlab
from handeye_gan.io.folders import read_file_or_folder
from handeye_gan.io.tables import TableOptions, read_table

ROBOT, CAMERA = (se3.from_rotvec_xyz(np.random.default_rng(seed).normal(size=(12, 6))) for seed in (0, 1))
STAMPS_S = np.arange(12) / 4


def rvecs(T):
    return Rotation.from_matrix(T[..., :3, :3]).as_rotvec()


def saved(path, content):
    if path.suffix == ".npz":
        np.savez(path, **content)
    elif path.suffix == ".mat":
        savemat(path, content, do_compression=True)
    else:
        text = json.dumps(content, default=np.ndarray.tolist)
        path.write_text(text if path.suffix == ".json" else yaml.safe_dump(json.loads(text)))
    return path


def read(path, words="", warnings=None, **settings):
    options = replace(TableOptions.parse(words, "robot_format"), **settings)
    warn = ([] if warnings is None else warnings).append
    return read_file_or_folder(path, read_table, options, warn)


def assert_both(path, count=12, stamps=None):
    for side, expected in (("robot", ROBOT), ("camera", CAMERA)):
        stream = read(path, side=side)
        assert_allclose(stream.as_matrices(), expected[:count], atol=1e-9)
        assert stream.stamps_s is None if stamps is None else np.allclose(stream.stamps_s, stamps)


def cell(parts):
    result = np.empty(len(parts), object)
    for k, part in enumerate(parts):
        result[k] = part
    return result


def struct_array(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


ONE_POSE = {
    "visp.yaml": lambda path, v: saved(path, {"rows": len(v), "cols": 1, "data": v[:, None]}),
    "row.yaml": lambda path, v: saved(path, {"rows": 1, "cols": len(v), "data": v}),
    "column.json": lambda path, v: saved(path, v[:, None]),
    "column.npy": lambda path, v: np.save(path, v[:, None]),
    "column.mat": lambda path, v: savemat(path, {"pose": v[:, None]}),
    "column.txt": lambda path, v: np.savetxt(path, v, header="pose 1"),
    "comma.txt": lambda path, v: path.write_text("Pose\n" + "\r\n".join(map(str, v)).replace(".", ",")),
    "printed.txt": lambda path, v: path.write_text(json.dumps(v.tolist(), indent=1)),
}


@pytest.mark.parametrize("name", ONE_POSE)
def test_one_pose_to_a_file(tmp_path, name):
    forms = {"rotvec": np.c_[ROBOT[:, :3, 3], rvecs(ROBOT)], "xyzw": se3.as_xyz_xyzw(ROBOT), "": ROBOT.reshape(-1, 16)}
    for words, vectors in forms.items():
        for k in range(3):
            ONE_POSE[name](tmp_path / f"{k}_{name}", vectors[k])
        assert_allclose(read(tmp_path, words).as_matrices(), ROBOT[:3], atol=1e-9)


@pytest.mark.parametrize("lost", ["nan", "oops"])
def test_a_column_with_a_gap_is_not_closed_up(tmp_path, lost):
    (tmp_path / "a.txt").write_text("\n".join(["1", "2", lost, "3", "0.1", "0.2", "0.3"]))
    with pytest.raises(InputError, match="a number on each line"):
        read(tmp_path / "a.txt", "rotvec")


def flat(prefix, T):
    names = (prefix + name for name in ("x", "y", "z", "qx", "qy", "qz", "qw"))
    return dict(zip(names, se3.as_xyz_xyzw(T).tolist(), strict=True))


ROBOT_FORMS = [
    lambda T: {"robot_pose": T},
    lambda T: {"T": T.ravel(), "joints": np.ones(6)},
    lambda T: {"robot": flat("", T)},
    lambda T: flat("ee_", T),
    lambda T: flat("", T),
    lambda T: {"robotRotation": T[:3, :3], "robotPosition_mm": 1e3 * T[:3, 3]},
]
CAMERA_FORMS = [
    lambda T: {"rvec": rvecs(T), "tvec": T[:3, 3]},
    lambda T: {"rvec": rvecs(T)[:, None], "tvec": T[:3, 3:]},
    lambda T: {"board": {"rvec": rvecs(T)[None], "tvec": T[None, :3, 3]}},
    lambda T: {"R_target2cam": T[:3, :3], "t_target2cam": T[:3, 3:]},
    lambda T: flat("marker_", T),
]


@pytest.mark.parametrize("robot", ROBOT_FORMS)
@pytest.mark.parametrize("camera", CAMERA_FORMS)
def test_records_of_both_sides_in_any_mix_of_forms(tmp_path, robot, camera):
    records = [{"time": t, **camera(C), **robot(H)} for t, H, C in zip(STAMPS_S, ROBOT, CAMERA, strict=True)]
    assert_both(saved(tmp_path / "a.json", records), stamps=STAMPS_S)
    (tmp_path / "folder").mkdir()
    for k in range(2):
        saved(tmp_path / "folder" / f"{k}.json", records[k])
    assert_both(tmp_path / "folder", 2, STAMPS_S[:2])


@pytest.mark.parametrize("failure", [None, []])
def test_a_record_without_a_detection_keeps_its_place(tmp_path, failure):
    records = [{"robot": H, **CAMERA_FORMS[1](C)} for H, C in zip(ROBOT, CAMERA, strict=True)]
    records[0] |= {"rvec": failure, "tvec": failure}
    T = read(saved(tmp_path / "a.json", records), side="camera").as_matrices()
    assert np.isnan(T[0]).all() and np.allclose(T[1:], CAMERA[1:])


def test_a_whole_array_comes_first_and_the_others_are_named(tmp_path):
    path, warnings = saved(tmp_path / "a.npz", {"T": ROBOT, "rvecs": rvecs(CAMERA), "tvecs": CAMERA[:, :3, 3:]}), []
    assert_allclose(read(path, warnings=warnings).as_matrices(), ROBOT, atol=1e-9)
    assert "--robot-key rvec" in warnings[0]
    assert_allclose(read(path, key="rvec").as_matrices(), CAMERA, atol=1e-9)


def test_a_cell_file_and_python_are_told_keys_in_place_of_flags(tmp_path):
    path = saved(tmp_path / "a.npz", {"a": ROBOT, "b": ROBOT})
    options = TableOptions.parse("", "robot_format")
    context = copy_context()
    context.run(options_are_flags.set, False)
    with pytest.raises(InputError, match="`robot_key` a, `robot_key` b"):
        context.run(read_table, path, options)
    with pytest.raises(InputError, match="--robot-key a, --robot-key b"):
        read_table(path, options)


def arguments(name, T, is_vector=False, shape=(3,)):
    R = rvecs(T).reshape(-1, *shape) if is_vector else T[:, :3, :3]
    return {f"R_{name}": R, f"t_{name}": T[:, :3, 3].reshape(-1, *shape)}


@settings(max_examples=40, deadline=None)
@given(
    suffix=st.sampled_from([".npz", ".mat", ".json", ".yaml"]),
    count=st.integers(4, 12),
    are_vectors=st.tuples(st.booleans(), st.booleans()),
    shape=st.sampled_from([(3,), (3, 1), (1, 3)]),
    is_stacked_last=st.booleans(),
)
def test_the_arguments_of_calibrate_hand_eye(tmp_path_factory, suffix, count, are_vectors, shape, is_stacked_last):
    content = arguments("target2cam", CAMERA[:count], are_vectors[0], shape)
    content |= arguments("gripper2base", ROBOT[:count], are_vectors[1], shape)
    if is_stacked_last and count > 4:
        content = {key: np.moveaxis(array, 0, -1) for key, array in content.items()}
    content |= {"K": np.eye(3), "dist": np.zeros((1, 8)), "R_cam2gripper": np.eye(3), "t_cam2gripper": np.ones((3, 1))}
    assert_both(saved(tmp_path_factory.getbasetemp() / f"a{suffix}", content), count)


def test_lists_of_unequal_length_are_refused(tmp_path):
    with pytest.raises(InputError, match="as many positions as rotations"):
        read(saved(tmp_path / "a.npz", {"rvecs": rvecs(CAMERA), "tvecs": CAMERA[1:, :3, 3]}))


@pytest.mark.parametrize(("side", "name"), [("robot", "base2gripper"), ("camera", "cam_to_target")])
def test_a_name_that_states_the_inverse_needs_a_word(tmp_path, side, name):
    other = arguments("world2cam", CAMERA) if side == "robot" else arguments("gripper2base", CAMERA)
    path = saved(tmp_path / "a.npz", other | arguments(name, ROBOT))
    with pytest.raises(InputError, match=f"{name}.*--robot-format inverse or --robot-format as-written"):
        read(path, side=side)
    assert_allclose(read(path, "inverse", side=side).as_matrices(), se3.inverse(ROBOT), atol=1e-9)
    assert_allclose(read(path, "as-written", side=side).as_matrices(), ROBOT, atol=1e-9)
    assert_allclose(read(path, side="camera" if side == "robot" else "robot").as_matrices(), CAMERA, atol=1e-9)

    warnings = []
    assert_allclose(read(saved(path, {f"T_{name}": ROBOT}), warnings=warnings).as_matrices(), ROBOT, atol=1e-9)
    assert "inverse" in warnings[0]


def test_the_camera_pose_flag_states_the_direction():
    options = options_of("--camera-pose camera-in-target")
    assert [table_options(options, side).direction for side in ("robot", "camera")] == ["", "as-written"]


MATLAB_FORMS = [
    cell,
    lambda T: cell(T)[:, None],
    lambda T: cell(se3.as_xyz_xyzw(T)),
    lambda T: cell(se3.as_xyz_xyzw(T)[..., None]),
    lambda T: struct_array(T=T, name=["a"] * len(T)),
    lambda T: struct_array(R=T[:, :3, :3], t=T[:, :3, 3]),
    lambda T: cell([flat("", each) for each in T]),
    lambda T: {"log": {"poses": np.moveaxis(T, 0, -1)}},
    lambda T: {"R": cell(T[:, :3, :3]), "t": cell(T[:, :3, 3]), "points": np.ones((2, 54))},
    lambda T: {"R": np.moveaxis(T[:, :3, :3], 0, -1), "t": cell(T[:, :3, 3])},
    lambda T: dict(zip(flat("", T[0]), se3.as_xyz_xyzw(T).T, strict=True)),
]


@pytest.mark.parametrize("form", MATLAB_FORMS)
@pytest.mark.parametrize("count", [3, 4, 7])
def test_cells_and_structs(tmp_path, form, count):
    content = {"camera": form(CAMERA[:count]), "robot": form(ROBOT[:count]), "t": STAMPS_S[:count]}
    assert_both(saved(tmp_path / "a.mat", content), count, STAMPS_S[:count])


def test_an_empty_element_is_a_failed_measurement(tmp_path):
    T = read(saved(tmp_path / "a.mat", {"poses": cell([[], *ROBOT[1:]])})).as_matrices()
    assert np.isnan(T[0]).all() and np.allclose(T[1:], ROBOT[1:])


@pytest.mark.parametrize("axis", [0, -1])
def test_a_cube_is_settled_by_its_values_and_a_square_is_refused(tmp_path, axis):
    path = saved(tmp_path / "a.mat", {"T": np.moveaxis(ROBOT[:4], 0, axis)})
    assert_allclose(read(path).as_matrices(), ROBOT[:4], atol=1e-9)
    saved(path, {"arm": {key: np.moveaxis(a, 0, axis) for key, a in arguments("arm", ROBOT[:3]).items()}})
    with pytest.raises(InputError, match="'arm.t_arm' is square"):
        read(path)


def test_the_transposed_rotations_of_matlabs_calibrator_need_a_word(tmp_path):
    fields = {"RotationMatrices": CAMERA[:, :3, :3].T, "TranslationVectors": CAMERA[:, :3, 3]}
    with pytest.raises(InputError, match="transposes"):
        read(path := saved(tmp_path / "a.mat", {"params": fields}))
    assert_allclose(read(path, "column-major").as_matrices(), CAMERA, atol=1e-9)


def test_a_large_cell_is_not_unpacked_and_spoils_no_other_variable(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "LIMIT_BYTES", 100_000)
    images = cell([np.zeros((200, 200))] * 2)
    with pytest.raises(InputError, match="the cell 'images' is left out.*0.1 MB"):
        read(saved(tmp_path / "a.mat", {"images": images}))
    assert_both(saved(tmp_path / "a.mat", {"images": images, "robot": cell(ROBOT), "camera": cell(CAMERA)}))


def test_a_cell_that_claims_too_many_elements_or_is_too_deep_is_not_loaded(tmp_path):
    savemat(path := tmp_path / "a.mat", {"outer": {"poses": cell(ROBOT)}})
    path.write_bytes(path.read_bytes().replace(struct.pack("=ii", 1, 12), struct.pack("=ii", 1, 10**7)))
    with pytest.raises(InputError, match="200,000 elements"):
        read(path)
    deep = ROBOT[0]
    for _ in range(matlab.MAX_DEPTH):
        deep = cell([deep])
    with pytest.raises(InputError, match="20 levels"):
        read(saved(path, {"deep": deep}))


NAMES = st.sampled_from(["", "R", "t", "t_mm", "rvec", "tvecs", "q", "x", "y", "z", "rz", "R_a", "t_a", "a.t", "pose"])


@settings(max_examples=100, deadline=None)
@given(
    st.dictionaries(NAMES, st.lists(st.sampled_from([0, 1, 3, 3, 4, 7]), max_size=3)), st.sampled_from(["", "robot"])
)
def test_any_arrays_give_poses_or_a_message(tmp_path_factory, shapes, side):
    path = saved(tmp_path_factory.getbasetemp() / "any.npz", {name: np.ones(shape) for name, shape in shapes.items()})
    try:
        assert len(read(path, side=side))
    except InputError as error:
        assert "any.npz" in str(error)
