"""Nothing is guessed or dropped in silence, and errors say where and why."""

import gzip

import numpy as np
import pytest
from flags import options_of
from hypothesis import given, settings
from hypothesis import strategies as st

from handeye_gan.api.reading import table_options
from handeye_gan.errors import InputError
from handeye_gan.io.tables import TableOptions, cells, read_matrices, read_table, rows

HEADER = "t,x,y,z,qx,qy,qz,qw\n"
ROWS = "".join(f"{t}.5,0.1,-0.2,0.3,0,0.6,0,0.8\n" for t in range(4))


def read(folder, content, words=""):
    (folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    return read_table(folder / "a.csv", TableOptions.parse(words, "robot_format"), warnings.append), warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no poses"),
        (HEADER, "holds no poses"),
        (HEADER + ROWS + "9,0.1,oops,0.3,0,0,0,1\n" + ROWS, "line 6, column 3: 'oops' is not a number"),
        (HEADER + "9.5,about 0.1,0.2,0.3,0.0,0.6,0.0,0.8\n" + ROWS, "line 2, column 2: 'about 0.1' is not a number"),
        (HEADER + ROWS + "9,0.1,(0.2),0.3,0,0,0,1\n", "line 6, column 3: '.0.2.' is in parentheses"),
        (HEADER + ROWS + "9,0.1,0.3,0,0,0,1\n" + ROWS, "line 6: 7 columns"),
        (HEADER + ROWS + "9,0,1,0.2,0.3,0,0,0,1\n" + ROWS, "line 6: 9 columns"),
        (HEADER + ROWS.replace("-0.2", ""), "column 3 of the pose has no values"),
        ("t,x,y,z,q0,q1,q2,q3\n" + ROWS, "line 1: .*--robot-format wxyz or --robot-format xyzw"),
        ("t,x [ft],y,z,qx,qy,qz,qw\n" + ROWS, "unknown unit 'ft'"),
        ("t,x,y,z,qx,qy,qz,score\n" + ROWS, "rx, ry, rz|no rotation"),
        ("x,y,z,rx,ry,rz\n" + "1,2,3,90,10,170\n" * 3, "--robot-format deg,rpy or --robot-format deg,rotvec"),
        ("1,2,3,0.1,0.2,0.3\n" * 3, "line 1: 6 columns.*--robot-format rotvec, rpy, abc or zyz"),
        ("0.5,1,2,3,0.1,0.2,0.3\n" * 3, "line 1: in 3 of 3 rows the quaternion is not of length 1"),
        ("1,2,3,4,5,6,7,8,9\n" * 3, "9 columns.*Name the columns"),
        ("1,0,0,0,0,1,0,0,0,0,1,0,0,0,0,1\n" * 3, "both by row and by column; pass --robot-format row-major"),
        ("".join(f"{t}0000000,1,2,3,0,0,0,1\n" for t in (1, 2, 3)), "--robot-format ms, us or ns"),
        (HEADER + "04/03/2025 10:20:10,1,2,3,0,0,0,1\n" * 3, "line 2, column 1: .* is not a time"),
        (ROWS.replace(",", ";") + "9;1,234;0.2;0.3;0;0;0;1\n", "line 5, column 2: .*decimal-point or decimal-comma"),
        (gzip.compress(ROWS.encode()), "archive"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        ("1," * 60_000, "line 1: over 100,000 characters"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_errors_name_the_place_and_the_remedy(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.csv.*({cause})"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (HEADER + ROWS + HEADER + ROWS, "skipped 1 line(s) without numbers, first line 6"),
        (HEADER + "-,-,-,-,-,-,-,-\n" + 2 * ROWS, "skipped 1 line(s) without numbers, first line 2"),
        (HEADER + 2 * ROWS + "9,0.1,0.2", "skipped 1 row, line 10, where the file is cut short"),
        ("My robot\n" + 2 * ROWS, "skipped 1 line(s) of text above line 2"),
    ],
)
def test_skipped_lines_are_counted(tmp_path, content, warning):
    stream, warnings = read(tmp_path, content)
    assert np.isfinite(stream.xyz_xyzw).all() and len(stream) == 8
    assert len(warnings) == 1 and warning in warnings[0]


@pytest.mark.parametrize("cell", ["", "nan", "-inf", "N/A", "#N/A", "#DIV/0!", "#VALUE!", "#WERT!", "#NAME?"])
@pytest.mark.parametrize("column", [0, 2])
def test_a_failed_measurement_keeps_its_row(tmp_path, cell, column):
    row = ["9", "1", "2", "3", "0", "0", "0", "1"]
    row[column] = cell
    stream, _ = read(tmp_path, HEADER + (",".join(row) + "\n" + ROWS) * 2)
    assert list(np.flatnonzero(np.isnan(stream.as_matrices()).any((1, 2)))) == [0, 5]


def test_a_micro_sign_in_capitals_is_still_one(tmp_path):
    assert read(tmp_path, HEADER.replace("t,", "t [µs],").upper() + ROWS)[0].stamps_s[0] == 0.5e-6


def test_a_lone_nul_is_not_binary_data(tmp_path):
    assert len(read(tmp_path, "# controller 7\0\n" + ROWS)[0]) == 4


def test_a_failed_motion_is_an_error_since_it_would_shift_the_pairs(tmp_path):
    (tmp_path / "a.csv").write_text(ROWS + "9,nan,0,0,0,0,0,1\n")
    with pytest.raises(InputError, match="line 5: not a motion"):
        read_matrices(tmp_path / "a.csv")


def test_limits_and_unreadable_paths(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.LIMIT_BYTES + 1)  # sparse
    for path, cause in (
        (tmp_path / "huge.csv", "limit is 1,000 MB"),
        (tmp_path, "a folder"),
        (tmp_path / "x", "No such"),
    ):
        with pytest.raises(InputError, match=cause):
            read_table(path)
    monkeypatch.setattr(rows, "LIMIT_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read(tmp_path, ROWS)


def test_npy_files_run_no_pickle_and_claim_no_memory(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.array([[{}] * 7], object))
    with pytest.raises(InputError, match="plain numbers"):
        read_table(path)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 7)})
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_format_flags():
    options = options_of("--robot-format 'MM, deg,rpy' --camera-format furlong")
    assert table_options(options, "robot") == TableOptions("mm", "deg", rotation="rpy", name="robot_format")
    with pytest.raises(InputError, match="--camera-format does not know 'furlong'"):
        table_options(options, "camera")
    with pytest.raises(InputError, match="both m and mm"):
        TableOptions.parse("m,mm")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_a_number_survives_either_decimal_mark(value, decimal):
    assert cells.number(repr(value).replace(".", decimal), decimal) == value


PIECES = st.sampled_from([*',;\t \n\r"#%-.:()[]\0é', "1", "0.5", "nan", "1e999", "x", "qw", "t", "mm", "12:30:00", "²"])


@settings(max_examples=400)
@given(
    st.sampled_from([HEADER + ROWS, ROWS, ROWS.replace(",", " "), "1 0 0 2\n0 1 0 3\n0 0 1 4\n0 0 0 1\n" * 2]),
    st.lists(st.tuples(st.integers(0, 130), st.integers(0, 6), PIECES), min_size=1, max_size=6),
)
def test_any_edit_gives_poses_or_an_error_that_names_the_file(tmp_path_factory, text, edits):
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        assert len(read(tmp_path_factory.getbasetemp(), text)[0])
    except InputError as error:
        assert "a.csv" in str(error)
