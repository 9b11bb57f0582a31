"""Camera files under names that no format defines."""

import json

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.intrinsics import read_intrinsics

K, OTHER_K = [[300.0, 0, 320], [0, 301, 240], [0, 0, 1]], [[410.0, 0, 318], [0, 411, 242], [0, 0, 1]]
D, OTHER_D = [-0.2, 0.1, 0.002, -0.001, 0.03], [0.1, -0.3, 0, 0, 0]
SCALARS, TERMS = {"fx": 300, "fy": 301, "cx": 320, "cy": 240}, dict(zip(["k1", "k2", "p1", "p2", "k3"], D, strict=True))
CLUTTER = {"errors": [0.2, 0.3, 0.2, 0.1, 0.4], "R": np.eye(3).tolist(), "q": [1, 0, 0, 0], "rms": 0.2}
REALSENSE = {"fx": 300, "fy": 301, "ppx": 320, "ppy": 240, "coeffs": D}


def read(folder, name, text, key=""):
    (folder / name).write_text(text)
    return read_intrinsics(folder / name, size=(640, 480), key=key).as_dict()


def lens(K=K, D=D, model="plumb_bob"):
    return Intrinsics(640, 480, K, D, model).as_dict()


@given(st.lists(st.text("abmnxyz", min_size=2, max_size=8), min_size=2, max_size=2, unique=True), st.booleans())
def test_a_matrix_and_its_coefficients_under_any_names(tmp_path_factory, names, is_yaml):
    content = dict(zip(names, (K, [D]), strict=True)) | CLUTTER
    name, text = ("a.yaml", yaml.safe_dump(content)) if is_yaml else ("a.json", json.dumps(content))
    assert read(tmp_path_factory.mktemp("a"), name, text) == lens()


@pytest.mark.parametrize(
    "content",
    [
        SCALARS | TERMS,
        {f"Camera.{key}": value for key, value in (SCALARS | TERMS).items()},
        {
            "projection": SCALARS,
            "radial": {"k1": -0.2, "k2": 0.1, "k3": 0.03},
            "tangential": {"p1": 0.002, "p2": -0.001},
        },
        {"camera_matrix": K, "new_matrix": OTHER_K, "kc": D},
        {"camera_matrix": K} | TERMS,
        {"wrist_K": K, "wrist_D": D, "perViewErrors": [0.04] * 5},
        {"matrix": K, "lens_terms": D},
        SCALARS | TERMS | {"s1": 0, "k4": 0},
        *(REALSENSE | {"model": model} for model in ("distortion.inverse_brown_conrady", "Brown Conrady", 2)),
        REALSENSE | {"distortion_model": "RS2_DISTORTION_MODIFIED_BROWN_CONRADY"},
    ],
)
def test_single_numbers_and_realsenses_models(tmp_path, content):
    assert read(tmp_path, "a.json", json.dumps(content)) == lens()


def test_two_lenses_in_one_group_each_get_their_own_coefficients(tmp_path):
    text = json.dumps({"M1": K, "M2": OTHER_K, "D2": OTHER_D, "D1": D})
    assert [read(tmp_path, "a.json", text, key) for key in ("M1", "M2")] == [lens(), lens(OTHER_K, OTHER_D)]
    with pytest.raises(InputError, match="holds 2 lenses.*M1, M2"):
        read(tmp_path, "a.json", text)


def test_errors_and_another_lenss_coefficients_are_no_distortion(tmp_path):
    text = json.dumps({"K": K, "per_view_errors": [0.04, 0.03, 0.035, 0.041, 0.045]})
    assert read(tmp_path, "a.json", text) == lens(D=[0])
    text = json.dumps({"color": REALSENSE, "depth": SCALARS})
    assert [read(tmp_path, "a.json", text, key) for key in ("color", "depth")] == [lens(), lens(D=[0])]


def ini(**sections):
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for name, values in sections.items()
    )


def test_a_section_keeps_its_own_coefficients_or_takes_those_of_its_eye(tmp_path):
    rational = dict.fromkeys(["k1", "k2", "k3", "k4", "k5", "k6"], 0.5)
    text = ini(LEFT_CAM=SCALARS | TERMS, RIGHT_CAM=SCALARS | TERMS, LEFT_DISTO=rational)
    assert read(tmp_path, "a.conf", text, "LEFT_CAM") == lens()
    text = ini(LEFT_CAM=SCALARS, RIGHT_CAM=SCALARS, LEFT_DISTO=rational, RIGHT_DISTO=TERMS)
    assert read(tmp_path, "a.conf", text, "RIGHT_CAM") == lens()


def test_four_radial_coefficients_are_a_fisheyes(tmp_path):
    text = ini(camera=SCALARS | {"k1": 0.1, "k2": 0.2, "k3": 0.3, "k4": 0.4})
    assert read(tmp_path, "a.ini", text) == lens(D=[0.1, 0.2, 0.3, 0.4], model="equidistant")
    text = json.dumps(SCALARS | {"k1": 0.1, "k2": 0.2, "k3": 0.3, "k4": 0.4, "p1": 0, "model": "OPENCV_FISHEYE"})
    assert read(tmp_path, "a.json", text) == lens(D=[0.1, 0.2, 0.3, 0.4], model="equidistant")
    text = json.dumps(SCALARS | {"k1": 0.1, "k2": 0.2, "k3": 0.3, "k4": 0})
    assert read(tmp_path, "a.json", text) == lens(D=[0.1, 0.2, 0, 0, 0.3])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", json.dumps({"M": K, "a": D, "b": OTHER_D}), "a and b may each be the distortion"),
        ("a.json", json.dumps({"color": K, "depth": OTHER_K, "kc": D}), "kc may be the distortion of several lenses"),
        ("a.json", json.dumps(SCALARS | TERMS | {"p1": 0, "p2": 0, "k4": 0.01}), "k4 without k5 has several meanings"),
        ("a.json", json.dumps(SCALARS | TERMS | {"k0": 0.1}), "k0 has several"),
        ("a.json", json.dumps(SCALARS | {"k1": 0.1, "k2": 0.1, "t1": 0.001}), "t1 has several"),
        ("a.json", json.dumps(SCALARS | {"radial_distortion": D[:4]}), "'radialdistortion' may be the distortion"),
        *(("a.json", json.dumps(SCALARS | {key: 0.1}), f"'{key}' may be") for key in ("d0", "xi", "tangential")),
        ("a.json", json.dumps(REALSENSE | {"model": 5}), "no pinhole"),
        ("a.json", json.dumps(REALSENSE | {"model": "distortion.ftheta"}), "ftheta"),
        ("a.yaml", yaml.safe_dump(SCALARS), "distortion_coefficients is missing"),
        ("a.conf", ini(camera=SCALARS | TERMS | {"fx": "300,5"}), "300,5.*expected finite numbers"),
        ("a.conf", ini(camera=SCALARS) * 2, "not a valid INI file.*already exists"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_in_doubt_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, text)
