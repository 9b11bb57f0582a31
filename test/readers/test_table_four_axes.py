"""A position and one angle about z, as the pendants of SCARA arms and gantries show them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.tables import TableOptions, read_table

COUNT = 12
XYZ, YAW = np.random.default_rng(0).uniform(-0.6, 0.6, (COUNT, 3)), np.linspace(-3, 2.9, COUNT)
T = se3.from_rotvec_xyz(np.c_[np.zeros((COUNT, 2)), YAW, XYZ])
PENDANT, STAMPS_S = np.c_[1e3 * XYZ, np.degrees(YAW)], np.arange(COUNT) / 4
OTHER = se3.from_rotvec_xyz(np.random.default_rng(1).normal(size=(COUNT, 6)))


def saved(folder, header, *columns):
    np.savetxt(folder / "a.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return folder / "a.csv"


def read(path, words="", side=""):
    return read_table(path, replace(TableOptions.parse(words, "robot_format"), side=side), lambda _: None)


@settings(max_examples=40)
@given(
    angle=st.sampled_from(["rz", "Rz", "yaw", "theta", "θ", "R", "U", "C", "angle", "rot_z", "theta_z", "yaw_angle"]),
    prefix=st.sampled_from(["", "tcp_"]),
    unit=st.sampled_from([" [deg]", "_deg", " (°)", ""]),
    order=st.permutations(range(6)),
)
def test_any_name_of_the_angle_in_any_place(tmp_path_factory, angle, prefix, unit, order):
    names = np.array(["id", "time", *(f"{prefix}{axis} [mm]" for axis in "xyz"), prefix + angle + unit])
    values = np.c_[np.arange(COUNT), STAMPS_S, PENDANT]
    stream = read(saved(tmp_path_factory.getbasetemp(), ",".join(names[order]), values[:, order]))
    assert type(stream) is PoseStream
    assert_allclose(stream.as_matrices(), T, atol=1e-9)
    assert_allclose(stream.stamps_s, STAMPS_S)


def test_units_that_nothing_states_are_told_by_size_with_a_warning(tmp_path):
    for values, said in ((PENDANT, ["read as mm", "read as deg"]), (np.c_[XYZ, YAW], ["read as rad"])):
        warnings = []
        assert_allclose(read_table(saved(tmp_path, "x,y,z,r", values), warn=warnings.append).as_matrices(), T)
        assert all(words in warning for words, warning in zip(said, warnings, strict=True))


@pytest.mark.parametrize(("words", "before"), [("x,y,z,rz", []), ("t,_,x,y,z,c", [STAMPS_S, YAW])])
def test_the_flag_names_the_columns(tmp_path, words, before):
    np.save(tmp_path / "a.npy", np.column_stack([*before, PENDANT]))
    for path in (saved(tmp_path, "", *before, PENDANT), tmp_path / "a.npy"):
        assert_allclose(read(path, f"mm,deg,{words}").as_matrices(), T, atol=1e-9)


def test_a_separator_at_the_end_is_no_column_and_a_spoilt_first_row_no_header(tmp_path):
    path = saved(tmp_path, "x,y,z,rz", XYZ, YAW)
    path.write_text(path.read_text().replace("\n", ",\n"))
    assert_allclose(read(path).as_matrices(), T, atol=1e-9)
    path.write_text("about " + saved(tmp_path, "", XYZ, YAW).read_text())
    with pytest.raises(InputError, match="line 1, column 1: .* is not a number"):
        read(path, "x,y,z,rz")


@pytest.mark.parametrize("count", [1, 4, 11, 12])
def test_unnamed_columns_get_told_how_to_name_them(tmp_path, count):
    with pytest.raises(InputError, match="--robot-format x,y,z,rz"):
        read(saved(tmp_path, "", PENDANT[:count]))
    with pytest.raises(InputError, match="--robot-format t,x,y,z,rz"):
        read(saved(tmp_path, "", STAMPS_S, PENDANT))


@pytest.mark.parametrize(
    "angles", ["rol,pich,yaw", "u,v,w", "phi,theta,psi", "r_1,r_2,rz", "b,c", "pitch,yaw", "qz,qw", "tilt_angle"]
)
@pytest.mark.parametrize("prefix", ["", "robot_"])
def test_an_angle_beside_others_of_unknown_name_is_not_four_axes(tmp_path, angles, prefix):
    names = [prefix + name for name in f"x,y,z,{angles}".split(",")]
    values = np.c_[XYZ, YAW, YAW, YAW][:, : len(names)]
    (tmp_path / "a.json").write_text(json.dumps([dict(zip(names, row, strict=True)) for row in values.tolist()]))
    with pytest.raises(InputError, match="a.json holds"):
        read(tmp_path / "a.json")
    with pytest.raises(InputError, match="no rotation"):
        read(saved(tmp_path, ",".join(names), values))
    camera = [f"cam_{k}" for k in range(16)]
    with pytest.raises(InputError, match="no rotation"):
        read(saved(tmp_path, ",".join(names + camera), values, OTHER.reshape(-1, 16)), side="robot")


def test_records_and_a_table_that_hold_the_camera_too(tmp_path):
    records = [
        {"t": t, "x": x, "y": y, "z": z, "theta": theta, "joints": [0, 1, 2, 3], "marker": other}
        for (t, x, y, z, theta), other in zip(np.c_[STAMPS_S, XYZ, YAW].tolist(), OTHER.tolist(), strict=True)
    ]
    (tmp_path / "a.json").write_text(json.dumps(records))
    header = "t,x,y,z,u," + ",".join(f"marker_{name}" for name in ("x", "y", "z", "qx", "qy", "qz", "qw"))
    for path in (tmp_path / "a.json", saved(tmp_path, header, STAMPS_S, XYZ, YAW, se3.as_xyz_xyzw(OTHER))):
        for side, expected in (("robot", T), ("camera", OTHER)):
            stream = read(path, side=side)
            assert_allclose(stream.as_matrices(), expected, atol=1e-9)
            assert_allclose(stream.stamps_s, STAMPS_S)


@pytest.mark.parametrize("fields", [{"angle": 0.3, "axis": [0.6, 0, 0.8]}, {"yaw": 0.3, "tilt": [0.1, 0.2]}])
def test_an_angle_beside_a_vector_that_may_belong_to_it_is_not_four_axes(tmp_path, fields):
    path = tmp_path / "poses.json"
    path.write_text(json.dumps([{"x": 0.1 * k, "y": 0.2, "z": 0.3} | fields for k in range(5)]))
    with pytest.raises(InputError):
        read_table(path)
