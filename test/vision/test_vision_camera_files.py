"""Camera files that name their model, hold several lenses, or describe more than the images show."""

import json
from contextlib import suppress

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.io.intrinsics import read_intrinsics

K, OTHER_K = [[300.0, 0, 320], [0, 301, 240], [0, 0, 1]], [[410.0, 0, 318], [0, 411, 242], [0, 0, 1]]
D, SIZE = [-0.02, 0.01, 0.002, -0.001], {"width": 640, "height": 480}
FISHEYE, PINHOLE = Intrinsics(640, 480, K, D, "equidistant"), Intrinsics(640, 480, K, D)
KALIBR = {
    "camera_model": "pinhole",
    "intrinsics": [300, 301, 320, 240],
    "distortion_model": "equidistant",
    "distortion_coeffs": D,
    "resolution": [640, 480],
    "T_cam_imu": np.eye(4).tolist(),
}
SYNTAXES = ("json", "yaml", "npz", "xml")


def flat(content, prefix=""):
    for key, value in content.items():
        yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def with_opencv(storage, content):
    for key, value in content.items():
        if isinstance(value, dict):
            storage.startWriteStruct(key, cv2.FILE_NODE_MAP)
            with_opencv(storage, value)
            storage.endWriteStruct()
        else:
            storage.write(key, np.atleast_2d(np.array(value, float)) if isinstance(value, list) else value)


@pytest.fixture
def read(tmp_path):
    def read(syntax, content, **options):
        path = tmp_path / f"lens.{syntax}"
        if syntax == "npz":
            np.savez(path, **dict(flat(content)))
        elif syntax == "xml":
            storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
            with_opencv(storage, content)
            storage.release()
        else:
            path.write_text(json.dumps(content, indent="\t") if syntax == "json" else yaml.safe_dump(content))
        return read_intrinsics(path, **options).as_dict()

    return read


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize(
    ("label", "lens"),
    [
        ({"distortion_model": "equidistant"}, FISHEYE),
        ({"model": "equidistant"}, FISHEYE),
        ({"cameraType": "OPENCV_FISHEYE"}, FISHEYE),
        ({"fisheye_model": 1}, FISHEYE),
        ({"is_fisheye": True}, FISHEYE),
        ({"fisheye_model": 0}, PINHOLE),
        ({"model": "D435"}, PINHOLE),
    ],
)
def test_the_models_name_counts_in_every_syntax_and_at_any_depth(read, syntax, label, lens):
    content = {"K": K, "D": D, **SIZE, **label}
    assert read(syntax, content) == read(syntax, {"camera": content}) == lens.as_dict()


def test_a_model_that_cannot_be_used_is_refused(read):
    assert read("npz", {"K": K, "D": D, **SIZE, "model": b"equidistant"}) == FISHEYE.as_dict()
    with pytest.raises(InputError, match="pickled"):
        read("npz", {"K": K, "D": D, **SIZE, "model": np.array("equidistant", object)})
    with pytest.raises(InputError, match="double_sphere"):
        read("json", {"K": K, "D": D, **SIZE, "model": "double_sphere"})


def test_our_own_json_gives_the_lens_back(read):
    turned = Intrinsics(640, 480, K, [], R=se3.rotation_exp(np.array([0, 0.02, 0]))).as_dict()
    np.testing.assert_allclose(read("json", turned)["R"], turned["R"], atol=1e-12)
    result = {
        "corrected": None,
        "camera_info": FISHEYE.as_dict(),
        "findings": [{"code": "scale", "message": "fisheye"}],
    }
    assert read("json", result) == FISHEYE.as_dict()
    result["corrected"] = {"camera_info": PINHOLE.as_dict()}
    assert [read("json", result, key=key) for key in ("camera_info", "corrected")] == [
        FISHEYE.as_dict(),
        PINHOLE.as_dict(),
    ]


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_several_lenses_need_a_choice_and_lend_each_other_nothing(read, syntax):
    content = {**SIZE, "color": {"K": K, "D": D}, "depth": {"K": OTHER_K, "D": [0.1] * 4, "model": "equidistant"}}
    for key, words in (("", "2 lenses"), ("infra", "no lens 'infra'")):
        with pytest.raises(InputError, match=f"{words}; choose with --intrinsics-key: color, depth"):
            read(syntax, content, key=key)
    assert read(syntax, content, key="color") == PINHOLE.as_dict()
    assert read(syntax, content, key="depth") == Intrinsics(640, 480, OTHER_K, [0.1] * 4, "equidistant").as_dict()
    assert read(syntax, {**SIZE, **content["color"], "depth": content["depth"]}, key=".") == PINHOLE.as_dict()


def test_a_lens_may_be_spread_over_groups_or_be_one_of_a_list(read):
    def grouped(matrix, coefficients):
        return {"pinhole": {"K": matrix}, "lens": {"D": coefficients}, "image": SIZE}

    assert read("json", grouped(K, D) | {"ransac": {"k": 5}}) == PINHOLE.as_dict()
    assert read("json", [grouped(OTHER_K, [0.1]), grouped(K, D), grouped(OTHER_K, [0.2])], key="1") == PINHOLE.as_dict()


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("size", [SIZE, {}])
@pytest.mark.parametrize("binning", [{"binning_x": 2, "binning_y": 4}, {"binning": [2, 4]}])
def test_the_region_and_the_binning_apply(read, syntax, size, binning):
    point, whole = np.array([[0.1, 0.05, 1]]), {"x_offset": 0, "y_offset": 0, "width": 0, "height": 0}
    part = {"x_offset": 100, "y_offset": 40, "width": 400, "height": 300}
    for roi, images in ((part, (200, 75)), (whole, (320, 120))):
        lens = Intrinsics(**read(syntax, {"K": K, "D": D, **size, **binning, "roi": roi}, size=images))
        expected = (PINHOLE.project(point) - [roi["x_offset"], roi["y_offset"]] + 0.5) / [2, 4] - 0.5
        assert (lens.width, lens.height) == images
        np.testing.assert_allclose(lens.project(point), expected)


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("keys", [("x", "y", "width", "height"), ("x", "y", "w", "h")])
def test_the_images_size_says_whether_a_roi_with_x_and_y_is_a_crop(read, syntax, keys):
    content = {"K": K, "D": D, **SIZE, "roi": dict(zip(keys, [40, 30, 560, 420], strict=True))}
    assert read(syntax, content, size=(560, 420)) == PINHOLE.windowed([40, 30, 560, 420], [1, 1]).as_dict()
    assert read(syntax, content, size=(640, 480)) == PINHOLE.as_dict()


@pytest.mark.parametrize("syntax", ["json", "yaml"])
def test_settings_that_change_nothing_are_passed(read, syntax):
    idle = {"offset_x": 0.0, "crop": [0, 0, 0, 0], "flip": False, "mirror": "none", "decimation": 1, "skew": 0}
    assert read(syntax, {"K": K, "D": D, **SIZE} | idle) == PINHOLE.as_dict()


def test_yaml_1_1s_words_for_true_and_false_still_count(tmp_path):
    text = json.dumps({"K": K, "D": FISHEYE.D.tolist(), **SIZE})[:-1] + ", flip: no, mirror: Off, fisheye: on}"
    (tmp_path / "a.yaml").write_text(text)
    assert read_intrinsics(tmp_path / "a.yaml").model == "equidistant"


def test_opencvs_valid_region_crops_nothing(read):
    assert read("npz", {"mtx": K, "dist": D, "roi": [5, 4, 630, 470]}, size=(640, 480)) == PINHOLE.as_dict()


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize(
    "more",
    [
        {"camera_model": "OmniVision OV9281"},
        {"model": "DS-2CD2143"},
        {"lens": "8 mm, 60 deg FOV"},
        {"board": {"width": 9, "height": 6}},
        {"image_size": SIZE, "board": {"width": 9, "height": 6}},
    ],
)
def test_a_products_name_and_a_boards_size_say_nothing_of_the_lens(read, syntax, more):
    assert read(syntax, {"K": K, "D": D} | more, size=(640, 480)) == PINHOLE.as_dict()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"D": D, "model": "ftheta"}, "ftheta"),
        ({"D": D, "camera_model": "omni-radtan"}, "omni"),
        *(({"D": D, "model": name}, name) for name in ("double_sphere_model", "Mei model", "omni-equi")),
        ({"radial_distortion": [0.1, 0.0]}, "'radialdistortion' may be the distortion"),
        ({"D": D, "roi": {"x_offset": 600, "y_offset": 0, **SIZE}}, "reaches beyond"),
        ({"D": D, "roi": {"x": 40, "y": 30, "width": 560, "height": 420}}, "may be a crop"),
        ({"D": D, "roi": [40, 30, 560, 420]}, "may be a crop"),
        ({"D": D, "roi": {"left": 40, "top": 30, "width": 560, "height": 420}}, "expected x_offset"),
        ({"D": D, "roi": {"x": 40, "y": 30}}, "width is missing"),
        ({"D": D, "offset_x": 40}, "offsetx is"),
        ({"D": D, "crop": {"left": 40, "top": 0}}, "crop is"),
        ({"D": D, "crop": [40, 30, 560, 420]}, "crop is"),
        ({"D": D, "flip_horizontal": True}, "fliphorizontal is"),
        ({"D": D, "decimation": 2}, "decimation is"),
        ({"D": D, "skew": 0.4}, "skew is"),
    ],
)
def test_what_would_be_misread_is_refused(read, more, words):
    with pytest.raises(InputError, match=words):
        read("json", {"K": K, **SIZE} | more)


@pytest.mark.parametrize("group", ["image_size", "dimensions", "stream"])
def test_an_image_size_in_a_group_of_its_own_counts(read, group):
    assert read("json", {"K": K, "D": D, group: SIZE}, size=(640, 500)) == PINHOLE.as_dict()


def test_kalibrs_camchain(read):
    assert read("yaml", {"cam0": KALIBR}) == FISHEYE.as_dict()
    omni = KALIBR | {"camera_model": "omni", "intrinsics": [0.8, 300, 301, 320, 240]}
    chain = {"cam0": omni, "cam1": KALIBR | {"distortion_model": "radtan"}}
    assert read("yaml", chain, key="cam1") == PINHOLE.as_dict()
    for content, key, words in (
        (chain, "", "cam0, cam1"),
        (chain, "cam0", "omni"),
        (KALIBR | {"distortion_model": "fov"}, "", "fov"),
    ):
        with pytest.raises(InputError, match=words):
            read("yaml", content, key=key)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.xml", "<opencv_storage><K>", "not valid XML"),
        ("a.xml", '<!DOCTYPE r [<!ENTITY a "b">]><r/>', "entities"),
        ("a.xml", "<r><K>1</K><K>2</K></r>", "twice"),
        ("a.json", '{"K": 1, "K": 2}', "repeated"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        read_intrinsics(tmp_path / name)


KEYS = st.sampled_from([*KALIBR, "K", "D", "R", "P", "roi", "binning", "binning_x", "x_offset", "model", "data", *SIZE])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from([K, D, "pinhole", "fisheye", "", KALIBR]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
)


@given(st.sampled_from([KALIBR, FISHEYE.as_dict(), {"K": K}]), st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_document_gives_a_lens_or_an_input_error(tmp_path_factory, base, changes):
    path = tmp_path_factory.getbasetemp() / "any_lens.json"
    path.write_text(json.dumps(base | changes))
    with suppress(InputError):
        assert read_intrinsics(path, size=(640, 480)).K[0, 0] > 1
