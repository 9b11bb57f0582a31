"""JSON, .npz, .mat and OpenCV's YAML; Euler orders; both streams in one file."""

import json

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.spatial.transform import Rotation
from simulation.sensors import Sensors
from simulation.stops import at_stops, steps

from handeye_gan import calibrate
from handeye_gan.cli.main import main
from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io import arrays
from handeye_gan.io.tables import TableOptions, read_table
from handeye_gan.sim.rig import Rig

RIG = Rig(cycle_s=10)
ROBOT, CAMERA = at_stops(RIG, steps("random", 12, np.random.default_rng(0)), Sensors(), np.random.default_rng(0))
H, C, ROWS = ROBOT.as_matrices(), CAMERA.as_matrices(), ROBOT.xyz_xyzw


def message(row):
    return {"position": dict(zip("xyz", row, strict=False)), "orientation": dict(zip("xyzw", row[3:], strict=True))}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (H.tolist(), ""),
        ({"poses": ROWS.tolist(), "note": "x"}, ""),
        ([{"t": k, "pose": message(row)} for k, row in enumerate(ROWS.tolist())], ""),
        ([{"t": k, "T": T} for k, T in enumerate(H.tolist())], ""),
        ([{"position": row[:3], "quaternion": row[3:]} for row in ROWS.tolist()], "xyzw"),
        ([{"translation": T[:3, 3].tolist(), "rotation": T[:3, :3].tolist()} for T in H], ""),
    ],
)
def test_json(tmp_path, content, words):
    (tmp_path / "a.json").write_text(text := json.dumps(content))
    stream = read_table(tmp_path / "a.json", TableOptions.parse(words))
    np.testing.assert_allclose(stream.as_matrices(), H, atol=1e-9)
    assert (stream.stamps_s is not None) == ('"t"' in text)


def test_a_bare_quaternion_is_not_guessed(tmp_path):
    (tmp_path / "a.json").write_text(
        json.dumps([{"position": row[:3], "quaternion": row[3:]} for row in ROWS.tolist()])
    )
    with pytest.raises(InputError, match="first or last"):
        read_table(tmp_path / "a.json")


@given(
    st.recursive(
        st.none() | st.floats() | st.text(max_size=2),
        lambda part: st.lists(part) | st.dictionaries(st.sampled_from(["x", "t", "0", "pose", "rows"]), part),
    )
)
def test_any_json_gives_poses_or_a_message(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "any.json").write_text(json.dumps(content))
    try:
        assert len(read_table(path))
    except InputError as error:
        assert "any.json" in str(error)


def opencv_pairs(path):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for k, pair in enumerate(zip(H, C, strict=True)):
        for name, T in zip(("T1", "T2"), pair, strict=True):
            storage.write(f"{name}_{k}", T)
    storage.release()


BOTH = {
    "a.npz": lambda path: np.savez(path, board=C, flange=H, note=np.array([{}], object)),
    "a.mat": lambda path: savemat(path, {"armMat": H.transpose(1, 2, 0), "camMat": C.transpose(1, 2, 0)}),
    "a.yml": opencv_pairs,
    "plain.csv": lambda path: np.savetxt(path, np.c_[np.arange(12), ROWS, CAMERA.xyz_xyzw], delimiter=","),
    "named.csv": lambda path: np.savetxt(
        path,
        np.c_[CAMERA.xyz_xyzw, ROWS],
        delimiter=",",
        header=",".join(f"{a}_{b}" for a in ("marker", "ee") for b in ("x", "y", "z", "qx", "qy", "qz", "qw")),
    ),
}


@pytest.mark.parametrize("name", BOTH)
def test_both_streams_in_one_file(tmp_path, capsys, name):
    BOTH[name](path := tmp_path / name)
    assert main(["calibrate", "--robot", str(path), "--camera", str(path), "--json"]) == 0
    np.testing.assert_allclose(
        list(json.loads(capsys.readouterr().out)["translation"].values()), RIG.X[:3, 3], atol=0.003
    )


def test_candidates_are_listed_and_picked_by_key_within_the_size_limit(tmp_path, monkeypatch):
    np.savez_compressed(path := tmp_path / "a.npz", first=H, second=C, blank=np.zeros(50_000))
    with pytest.raises(InputError, match="--robot-key first, --robot-key second"):
        read_table(path, TableOptions(name="robot_format"))
    np.testing.assert_allclose(read_table(path, TableOptions(key="second")).as_matrices(), C, atol=1e-9)
    monkeypatch.setattr(arrays, "LIMIT_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(path)


@pytest.mark.parametrize(("word", "order"), [("zyz", "ZYZ"), ("fixed-zyz", "zyz"), ("XYZ", "XYZ"), ("zxy", "zxy")])
def test_an_euler_order_is_read_and_a_wrong_one_named(tmp_path, word, order):
    np.savetxt(
        path := tmp_path / "a.txt", np.c_[ROWS[:, :3], Rotation.from_quat(ROWS[:, 3:]).as_euler(order, degrees=True)]
    )
    np.testing.assert_allclose(read_table(path, TableOptions.parse(f"deg,{word}")).as_matrices(), H, atol=1e-9)
    result = calibrate(read_table(path, TableOptions.parse("deg,rpy")), CAMERA)
    assert result.verdict == "rejected" and f"deg,{word} to --robot-format" in result.findings[0].message


def test_a_rotation_before_the_position_gets_its_own_hint(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.roll(ROWS * np.repeat([3, 1], [3, 4]), 4, 1))
    with pytest.raises(InputError, match="qx,qy,qz,qw,x,y,z"):
        read_table(tmp_path / "a.txt")


@pytest.mark.parametrize("rows", ['"4"', "3"])
def test_an_opencv_matrix_is_read_in_its_stated_shape_or_not_at_all(tmp_path, rows):
    T = se3.from_rotvec_xyz([0.1, 0.2, 0.3, 1, 2, 3])
    matrix = f"!!opencv-matrix\n  rows: {rows}\n  cols: 4\n  data: {T.ravel().tolist()}\n"
    (path := tmp_path / "poses.yml").write_text(f"%YAML:1.0\nT_0: {matrix}T_1: {matrix}")
    if rows == "3":
        with pytest.raises(InputError, match="no numbers"):
            read_table(path)
    else:
        np.testing.assert_allclose(read_table(path).as_matrices(), [T, T], atol=1e-9)
