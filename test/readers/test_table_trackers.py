"""Tables as trackers and controllers export them, folders with two series, and files that are no tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io.folders import read_file_or_folder
from handeye_gan.io.tables import TableOptions, read_table

POSES = se3.from_rotvec_xyz(np.random.default_rng(0).uniform(-1, 1, (2, 8, 6)))
ROWS = se3.as_xyz_xyzw(POSES)
TIMES_S = 0.25 * np.arange(8)


def read(path, words="", **more):
    options = TableOptions(**vars(TableOptions.parse(words, "robot_format")) | more)
    warnings = []
    return read_file_or_folder(path, read_table, options, warnings.append), warnings


def written(folder, rows, separator=",", width=0):
    lines = ([*map(str, row), *[""] * (width - len(row))] for row in rows)
    (folder / "a.csv").write_text("".join(separator.join(line) + "\n" for line in lines))
    return folder / "a.csv"


def motive(bodies, markers=0, is_merged=False):
    columns = []
    for k, name in enumerate(bodies):
        rotation, position = ROWS[k, :, 3:].T, 1e3 * ROWS[k, :, :3].T
        columns += [
            ("Rigid Body", name, k + 1, "Rotation", axis, *each) for axis, each in zip("XYZW", rotation, strict=True)
        ]
        for kind, own in [("Rigid Body", name), *(("Rigid Body Marker", f"{name}:Marker{m}") for m in range(markers))]:
            columns += [(kind, own, k + 1, "Position", axis, *each) for axis, each in zip("XYZ", position, strict=True)]
            columns.append((kind, own, k + 1, "Mean Marker Error", "", *[0.2] * 8))
            position = position + 30
    front = [("", "", "", "", "Frame", *range(8)), ("Type", "Name", "ID", "", "Time (Seconds)", *TIMES_S)]
    rows = [list(row) for row in zip(*front, *columns, strict=True)]
    for row in rows[:4] if is_merged else []:
        row[1:] = [cell if cell != left else "" for left, cell in zip(row, row[1:], strict=False)]
    title = "Format Version,1.23,Capture Frame Rate,60.0,Export Frame Rate,60.0,Total Frames,8,Length Units,Millimeters"
    return [title.split(","), [], *rows]


@given(st.integers(0, 3), st.booleans(), st.sampled_from(",;\t"), st.sampled_from([0, 30]))
def test_a_header_of_several_rows_with_its_unit_in_the_title(tmp_path_factory, markers, is_merged, separator, width):
    stream, _ = read(written(tmp_path_factory.mktemp("a"), motive(["wrist"], markers, is_merged), separator, width))
    np.testing.assert_allclose(stream.as_matrices(), POSES[0], atol=1e-9)
    np.testing.assert_array_equal(stream.stamps_s, TIMES_S)


def test_a_key_picks_one_of_several_bodies(tmp_path):
    path = written(tmp_path, motive(["wrist", "table"], markers=2))
    for k, name in enumerate(["wrist", "table"]):
        np.testing.assert_allclose(read(path, key=name)[0].as_matrices(), POSES[k], atol=1e-9)
    with pytest.raises(InputError, match="more than one quaternion.*--robot-key"):
        read(path)
    with pytest.raises(InputError, match="--robot-key is 'tab', and no column"):
        read(path, key="tab")


def test_a_key_picks_a_body_whose_name_starts_anothers(tmp_path):
    path = written(tmp_path, motive(["cam_base", "cam"]))
    np.testing.assert_allclose(read(path, key="cam")[0].as_matrices(), POSES[1], atol=1e-9)


def test_one_column_that_is_named_like_the_key_heads_no_block(tmp_path):
    ee, marker = ([f"{name}_{axis}" for axis in ("x", "y", "z", "qx", "qy", "qz", "qw")] for name in ("ee", "m"))
    path = written(tmp_path, [[*ee, "ee ok", *marker], *np.c_[ROWS[0], np.ones(8), ROWS[1]]])
    np.testing.assert_allclose(read(path, key="ee")[0].as_matrices(), POSES[0])


@pytest.mark.parametrize("k", [0, 1])
def test_a_key_picks_the_block_that_one_column_or_one_cell_heads(tmp_path, k):
    names, block = ["reference", "probe"], ["Frame", "Qx", "Qy", "Qz", "Q0", "Tx", "Ty", "Tz"]
    header = [label for name in names for label in (f"Port 1: {name}", *block)]
    rows = [[cell for own in ROWS[:, row] for cell in ("Port 1", row, *own[3:], *own[:3])] for row in range(8)]
    np.testing.assert_allclose(read(written(tmp_path, [header, *rows]), key=names[k])[0].as_matrices(), POSES[k])
    titles = [cell for name in names for cell in (f"Global Angle {name}:{name}", *[""] * 5)]
    rows = np.hstack([np.c_[se3.rotation_log(each[:, :3, :3]), each[:, :3, 3]] for each in POSES])
    path = written(tmp_path, [titles, ["RX", "RY", "RZ", "TX", "TY", "TZ"] * 2, *rows])
    np.testing.assert_allclose(read(path, "rotvec", key=names[k])[0].as_matrices(), POSES[k])


@pytest.mark.parametrize(
    ("title", "metres"),
    [
        ("# Units: mm", 0.001),
        ("Take Name,run #2 of 1/3,Length Units,Millimeters", 0.001),
        ("Units in cm", 0.01),
        ("Units in: mm", 0.001),
        ("Units: in", 0.0254),
        ("# board 9x6, square units: mm", 1),
        ("# Units in mm/deg", 0.001),
        ("# units in m/rad", 1),
        ("# board 9x6, square 25, units: mm", 1),
        ("# board:\n#   unit: mm", 1),
        ("# speed unit: mm/s", 1),
        ("# units: mm/s", 1),
        ("# original units: mm, converted to m", 1),
    ],
)
def test_only_the_tables_own_unit_in_a_title_counts(tmp_path, title, metres):
    stream, _ = read(written(tmp_path, [[title], ["x", "y", "z", "qx", "qy", "qz", "qw"], *ROWS[0]]))
    np.testing.assert_allclose(stream.xyz_xyzw[:, :3], metres * ROWS[0, :, :3])


@pytest.mark.parametrize("lost", [[], [0, 1, 2, 3, 4, 7]])
def test_repeated_names_and_a_lost_markers_filler(tmp_path, lost):
    header = ["Tools", "Frame", "Time [sec]", "State", "Q0", "Qx", "Qy", "Qz", "Tx", "Ty", "Tz", "Error"]
    header += ["State", "Tx", "Ty", "Tz"] * 2
    poses = np.c_[ROWS[0][:, [6, 3, 4, 5]], 1e3 * ROWS[0, :, :3]]
    poses[lost] = -3.697314e28
    rows = [[1, k, TIMES_S[k], "OK", *pose, 0.1, *["OK", 5, 6, 7] * 2] for k, pose in enumerate(poses)]
    stream, warnings = read(written(tmp_path, [header, *rows]), "mm")
    expected = POSES[0].copy()
    expected[lost] = np.nan
    np.testing.assert_allclose(stream.as_matrices(), expected, atol=1e-9)
    assert not warnings


def test_prefixed_angles_beside_commanded_ones(tmp_path):
    axes = "x", "y", "z", "theta_x", "theta_y", "theta_z"
    header = [f"{prefix}tool_pose_{axis}" for prefix in ("commanded_", "") for axis in axes]
    path = written(tmp_path, [header, *[[0, 0, 0, 0, 0, 0, 0.1, 0.2, 0.3, 90, 0, 90]] * 3])
    T = read(path, "deg,rpy", key="tool_pose")[0].as_matrices()[0]
    np.testing.assert_allclose(T[:3], [[0, 0, 1, 0.1], [1, 0, 0, 0.2], [0, 1, 0, 0.3]], atol=1e-12)


def test_two_positions_with_other_names_are_not_told_apart_by_their_order(tmp_path):
    header = ["a_pos_x", "a_pos_y", "a_pos_z", "b_pos_x", "b_pos_y", "b_pos_z", "qx", "qy", "qz", "qw"]
    with pytest.raises(InputError, match="more than one position"):
        read(written(tmp_path, [header, *np.c_[ROWS[1, :, :3], ROWS[0]]]))


def test_two_series_in_one_folder(tmp_path):
    for name, poses in zip(("robot_pose", "board_in_camera"), POSES, strict=True):
        for k, T in enumerate(poses, 5):
            np.savetxt(tmp_path / f"{name}_{k}.txt", T)
    for k, more in [(0, {"key": "robot_pose"}), (0, {"side": "robot"}), (1, {"side": "camera"})]:
        np.testing.assert_allclose(read(tmp_path, **more)[0].as_matrices(), POSES[k], atol=1e-9)
    assert "--robot-key picks one series" in read(tmp_path)[1][0]


@pytest.mark.parametrize(
    "content",
    [
        b"def main():\n" + b"  movel(p[0.4, 0.1, 0.3, 0, 3.14, 0], a=1.2, v=0.25)\n" * 5 + b"end\n",
        b"CONST robtarget p10:=[[500,0,600],[1,0,0,0],[0,0,0,0],[9E9,9E9,9E9,9E9,9E9,9E9]];\n" * 5,
        b"DECL E6POS XP1={X 500.0,Y 0.0,Z 600.0,A 0.0,B 90.0,C 0.0,S 6,T 27}\n" * 5,
        b"pose: [0.4, 0.1, 0.3, 0, 0, 0, 1, 7]\n" * 5,
        b"PK\x03\x04 a workbook",
        np.random.default_rng(0).bytes(5000),
    ],
    ids=["URScript", "RAPID", "KRL", "printed", "workbook", "binary"],
)
def test_a_file_that_is_no_table_says_what_to_convert_it_to(tmp_path, content):
    (tmp_path / "program").write_bytes(content)
    with pytest.raises(InputError, match="Convert it to a CSV table with one pose to a row"):
        read(tmp_path / "program")
