"""The same poses, saved in many ways."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from handeye_gan.geometry import se3
from handeye_gan.io.tables import TableOptions, read_matrices, read_table, rows

COUNT = 12
TURNS = Rotation.from_quat(np.random.default_rng(0).normal(size=(COUNT, 4)))
XYZ, XYZW = np.random.default_rng(1).uniform(-1.5, 1.5, (COUNT, 3)), TURNS.as_quat()
WXYZ, T = XYZW[:, [3, 0, 1, 2]], se3.from_parts(TURNS.as_matrix(), XYZ)
STAMPS_S = 1_740_839_400 + np.arange(COUNT) / 4  # from 2025-03-01 14:30 UTC
BY_ROW, BY_COLUMN = T.reshape(-1, 16), T.swapaxes(1, 2).reshape(-1, 16)
RPY_DEG, ABC_DEG = TURNS.as_euler("xyz", degrees=True), TURNS.as_euler("ZYX", degrees=True)
NOISE = np.random.default_rng(2).normal(size=(COUNT, 9))
PLAIN = "x,y,z,qx,qy,qz,qw"
EUROC = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z [], "
    + ", ".join(
        f"{name}_{axis} [{unit}]"
        for name, unit in (("v_RS_R", "m s^-1"), ("b_w_RS_S", "rad s^-1"), ("b_a_RS_S", "m s^-2"))
        for axis in "xyz"
    )
)
ROSTOPIC = "%time,field.header.seq,field.header.stamp," + ",".join(
    f"field.pose.{part}.{axis}" for part, axes in (("position", "xyz"), ("orientation", "xyzw")) for axis in axes
)


def numbered(pattern, count):
    return ",".join(pattern.format(k) for k in range(count))


def saved(path, header, *columns, separator=","):
    lines = [separator.join(map(str, row)) for row in np.column_stack([np.asarray(c, object) for c in columns])]
    path.write_text("\n".join([header, *lines] if header else lines) + "\n", "utf-8")
    return path


def assert_read(path, words="", stamped=True):
    warnings = []
    stream = read_table(path, TableOptions.parse(words), warnings.append)
    assert_allclose(stream.as_matrices(), T, atol=1e-7)
    if stamped:
        assert_allclose(stream.stamps_s, STAMPS_S, rtol=0, atol=1e-5)
    else:
        assert stream.stamps_s is None
    return warnings


@settings(max_examples=150)
@given(
    separator=st.sampled_from(",;\t |"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Kalibrierung für Zelle 2", "# robot 1, 2, 3, 4"]),
    between=st.sampled_from([None, "", "# pause"]),
    order=st.permutations(range(10)),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    form=st.sampled_from([".9f", ".14e", "+.9f"]),
    last_newline=st.booleans(),
)
def test_any_dialect(
    tmp_path_factory, separator, decimal, encoding, newline, title, between, order, case, quoting, form, last_newline
):
    names = [case(name) for name in f"time,{PLAIN},score,note".split(",")]
    values = np.c_[STAMPS_S, XYZ, XYZW, NOISE[:, 0]]
    table = [names] + [[format(v, form).replace(".", decimal) for v in row] + ["schön"] for row in values]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([row[k] for k in order] for row in table)
    lines = text.getvalue().splitlines()
    lines[5:5] = [] if between is None else [between]
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(newline.join([title, ""] * bool(title) + lines + [""] * last_newline).encode(encoding))
    assert assert_read(path) == []


@pytest.mark.parametrize(
    ("header", "columns", "words", "warning"),
    [
        ("", [XYZ, XYZW], "", ""),
        ("", [XYZ, WXYZ], "wxyz", ""),
        ("", [XYZ * 1e3, RPY_DEG], "mm,deg,rpy", ""),
        ("", [XYZ, ABC_DEG], "abc deg", ""),
        ("", [XYZ, TURNS.as_rotvec()], "rotvec,rad", ""),
        ("", [BY_ROW], "", ""),
        ("", [BY_COLUMN], "", ""),
        ("", [BY_ROW[:, :12]], "", ""),
        ("", [T[:, :3].swapaxes(1, 2).reshape(-1, 12)], "", ""),
        ("qw,qx,qy,qz,x,y,z", [WXYZ, XYZ], "", ""),
        ("x (cm),y (cm),z (cm),q0,q1,q2,q3", [XYZ * 100, WXYZ], "wxyz", ""),
        ("x_mm,y_mm,z_mm,Roll [°],Pitch [°],Yaw [°]", [XYZ * 1e3, RPY_DEG], "", ""),
        ("x,y,z,roll,pitch,yaw", [XYZ, RPY_DEG], "", "read as deg"),
        ("x,y,z,roll,pitch,yaw", [XYZ, np.radians(RPY_DEG)], "", "read as rad"),
        ("x,y,z,rx,ry,rz", [XYZ, TURNS.as_rotvec()], "", "rotation vector"),
        (numbered("actual_TCP_pose_{}", 6), [XYZ, TURNS.as_rotvec()], "", "rotation vector"),
        ("X,Y,Z,A,B,C", [XYZ * 1e3, ABC_DEG], "", "read as mm"),
        ("X,Y,Z,W,P,R", [XYZ * 1e3, RPY_DEG], "", "read as mm"),
        (numbered("O_T_EE[{}]", 16) + "," + numbered("O_T_EE_d[{}]", 16), [BY_COLUMN, BY_COLUMN[::-1]], "", ""),
        ("r11,r12,r13,r21,r22,r23,r31,r32,r33,tx,ty,tz", [TURNS.as_matrix().reshape(-1, 9), XYZ], "", ""),
        (f"{PLAIN},vel_x,vel_y,vel_z", [XYZ, XYZW, NOISE[:, :3]], "", ""),
    ],
)
@pytest.mark.parametrize("stamped", [True, False])
def test_any_form_of_pose(tmp_path, header, columns, words, warning, stamped):
    path = saved(tmp_path / "a.csv", header and "t," * stamped + header, *[STAMPS_S] * stamped, *columns)
    warnings = assert_read(path, words, stamped)
    assert warning in warnings[0] if warning else not warnings


NANOSECONDS = [int(4 * t) * 250_000_000 for t in STAMPS_S]
SECONDS = STAMPS_S - STAMPS_S[0]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("time [ms]", [STAMPS_S * 1e3]),
        ("t (µs)", [STAMPS_S * 1e6]),
        ("#timestamp [ns]", [NANOSECONDS]),
        ("timestamp", [NANOSECONDS]),
        ("timestamp", [STAMPS_S * 1e3]),
        ("header.stamp.sec,header.stamp.nanosec", [STAMPS_S // 1, STAMPS_S % 1 * 1e9]),
        ("time", [[f"2025-03-01T14:30:{s:06.3f}Z" for s in SECONDS]]),
        ("time", [[f"2025-03-01 16:00:{s:06.3f}+01:30" for s in SECONDS]]),
        ("Datum,Zeit", [["01.03.2025"] * COUNT, [f"14:30:{s:05.2f}" for s in SECONDS]]),
    ],
)
def test_any_form_of_stamp(tmp_path, name, columns):
    assert_read(saved(tmp_path / "a.csv", f"{name},{PLAIN}", *columns, XYZ, XYZW))


def test_files_of_other_tools(tmp_path):
    path = tmp_path / "a"
    assert_read(saved(path, "# ground truth\n# timestamp tx ty tz qx qy qz qw", STAMPS_S, XYZ, XYZW, separator=" "))
    assert_read(saved(path, EUROC, NANOSECONDS, XYZ, WXYZ, NOISE))
    assert_read(saved(path, ROSTOPIC, np.add(NANOSECONDS, 10**7), range(COUNT), NANOSECONDS, XYZ, XYZW))
    assert_read(saved(path, f",t,{PLAIN}", range(COUNT), STAMPS_S, XYZ, XYZW))
    assert_read(saved(path, "," + numbered("{}", 8), range(COUNT), STAMPS_S, XYZ, XYZW))
    assert_read(saved(path, "t,x,y,z,roll,pitch,yaw\ns,mm,mm,mm,deg,deg,deg", STAMPS_S, XYZ * 1e3, RPY_DEG))
    assert_read(saved(path, "", STAMPS_S, range(COUNT), XYZ, WXYZ), "t,_,x,y,z,qw,qx,qy,qz")
    assert_read(saved(path, "", T.reshape(-1, 4), separator=" "), stamped=False)
    assert_read(saved(path, "", T[:, :3].reshape(-1, 4), separator=" "), stamped=False)
    path.write_text("\n".join(f"p{row}" for row in np.c_[XYZ, TURNS.as_rotvec()].tolist()))
    assert_read(path, "rotvec", stamped=False)
    path.write_text("\n".join(str(tuple(row)) for row in np.c_[STAMPS_S, XYZ, XYZW].tolist()))
    assert_read(path)


def test_a_minus_sign_in_any_place_and_shape(tmp_path):
    for spell in (lambda v: f"{abs(v)}{'-' * (v < 0)}", lambda v: str(v).replace("-", "−")):
        values = [[spell(v) for v in row] for row in np.c_[STAMPS_S, XYZ, XYZW].tolist()]
        assert_read(saved(tmp_path / "a.csv", f"t,{PLAIN}", values))


@pytest.mark.parametrize("array", [T, T[:, :3], BY_COLUMN, np.c_[XYZ, XYZW], np.c_[STAMPS_S, XYZ, XYZW]])
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert_read(tmp_path / "a.npy", stamped=array.shape[1] == 8)


@pytest.mark.parametrize("block_chars", [700, 701, 1000])
def test_block_borders_lose_nothing(tmp_path, monkeypatch, block_chars):
    monkeypatch.setattr(rows, "BLOCK_CHARS", block_chars)
    assert assert_read(saved(tmp_path / "a.csv", f"t,{PLAIN}", STAMPS_S, XYZ, XYZW)) == []


def test_motions_need_not_be_rigid(tmp_path):
    bent = se3.from_parts(T[:, :3, :3] + 0.2 * NOISE.reshape(-1, 3, 3), XYZ)
    assert_allclose(read_matrices(saved(tmp_path / "a.csv", "", bent.reshape(-1, 16))), bent)
    assert_allclose(read_matrices(saved(tmp_path / "a.csv", "", XYZ, XYZW)), T, atol=1e-12)


def test_public_recordings_match_numpy(data):
    files = sorted(data.glob("eth/*/*.csv")) + sorted(data.glob("panda/clean*/*.csv"))
    assert files
    for file in files:
        stream, expected = read_table(file), np.genfromtxt(file, delimiter=",")
        assert_allclose(np.c_[stream.stamps_s, stream.xyz_xyzw], expected[np.isfinite(expected[:, 0])], rtol=1e-15)
