import json

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from handeye_gan.errors import InputError
from handeye_gan.geometry import se3
from handeye_gan.io.samples import is_samples_file, read_samples
from handeye_gan.io.text import YAML_LIMIT_BYTES, parse_yaml, read_text, read_yaml, yaml_text

HANDS, SEEN = se3.from_rotvec_xyz(np.random.default_rng(0).normal(size=(2, 4, 6)))


def message(T):
    row = se3.as_xyz_xyzw(T).tolist()
    return {"translation": dict(zip("xyz", row, strict=False)), "rotation": dict(zip("xyzw", row[3:], strict=True))}


def easy(hands=HANDS, kind=""):
    samples = [{"robot": message(hand), "tracking": message(seen)} for hand, seen in zip(hands, SEEN, strict=True)]
    return {"parameters": {"name": "", "calibration_type": kind}, "samples": samples}


def moveit(hands=HANDS):
    pairs = zip(hands.reshape(-1, 16).tolist(), SEEN.reshape(-1, 16).tolist(), strict=True)
    return [{"effector_wrt_world": hand, "object_wrt_sensor": seen} for hand, seen in pairs]


@pytest.mark.parametrize(
    ("content", "mounting"),
    [
        (easy(), "eye-in-hand"),
        (easy(se3.inverse(HANDS)), "eye-to-hand"),
        (moveit(), "eye-in-hand"),
        (moveit(), "eye-to-hand"),
    ],
)
@pytest.mark.parametrize(
    ("dump", "encoding"), [(yaml.safe_dump, "utf-8"), (yaml.safe_dump, "utf-16"), (json.dumps, "utf-8-sig")]
)
def test_both_tools_give_the_hand_in_the_base(tmp_path, content, mounting, dump, encoding):
    (tmp_path / "a.txt").write_text(dump(content), encoding)
    robot, camera = read_samples(tmp_path / "a.txt", mounting)
    assert is_samples_file(tmp_path / "a.txt")
    assert_allclose([robot.as_matrices(), camera.as_matrices()], [HANDS, SEEN], atol=1e-12)
    assert list(robot.stamps_s) == list(camera.stamps_s) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "holds no samples"),
        (easy(kind="eye_on_base"), "pass --mounting eye-to-hand"),
        ({"samples": [*easy()["samples"], {"robot": message(HANDS[0])}]}, "sample 5, tracking: `tracking` is missing"),
        ({"samples": [{"robot": {"translation": {"x": None}}}]}, "sample 1, robot: a value is empty"),
        ([{"effector_wrt_world": [True] * 16}], "'True' is not a number"),
        ([{"effector_wrt_world": [1] * 12}], "16 numbers"),
        (moveit(HANDS.swapaxes(1, 2)), "row by row"),
    ],
)
def test_errors_name_the_sample(tmp_path, content, cause):
    (tmp_path / "a.samples").write_text(yaml.safe_dump(content))
    assert is_samples_file(tmp_path / "a.samples")
    with pytest.raises(InputError, match=cause):
        read_samples(tmp_path / "a.samples", "eye-in-hand")


def test_tables_and_folders_are_no_sample_files(tmp_path):
    (tmp_path / "a.csv").write_text("# samples: 1\n0,0,0,0,0,0,1\n")
    assert not any(map(is_samples_file, [tmp_path / "a.csv", tmp_path, tmp_path / "gone"]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: !!python/object/apply:os.getcwd []", "line 1.*constructor"),
        ("a: 1\na: 2", "line 2.*duplicate key"),
        ("[" * 1000, "nested deeper"),
        ("&a [*a]", "aliases included"),
        ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40)), "aliases included"),
        ("a0: &a0 {x: 1}\n" + "".join(f"a{k + 1}: &a{k + 1} {{<<: [*a{k}, *a{k}]}}\n" for k in range(40)), "aliases"),
        ("[" * 51 + "]" * 51, "nested deeper"),
        ("a: 1\nb: \x01", "line 2"),
        ("a: 2024-13-45", "unreadable value"),
    ],
    ids=range(9),
)
def test_yaml_is_loaded_safely(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text, "a.yaml")


def test_yaml_limit_and_exponents_as_cpp_writes_them(tmp_path):
    assert parse_yaml("[1e-05, 2E3]", "a.yaml") == [1e-5, 2000]
    (tmp_path / "a.yaml").write_text("#" * (YAML_LIMIT_BYTES + 1))
    with pytest.raises(InputError, match="limit is 4 MB"):
        read_yaml(tmp_path / "a.yaml")


@given(st.floats(allow_nan=False) | st.text("0123456789+-._eEoxb:", max_size=5) | st.sampled_from(["no", "On", "~"]))
def test_written_yaml_reads_alike_in_both_versions(value):
    shared = [value]
    text = yaml_text({"a": shared, "b": shared}, compact=True)
    assert parse_yaml(text, "a.yaml") == yaml.safe_load(text) == {"a": shared, "b": shared}
    assert "&" not in text


def test_a_letter_that_yaml_1_1_takes_for_a_boolean_is_quoted_unless_it_names_the_axis():
    assert yaml_text({"y": "y", "frame": "N"}) == "y: 'y'\nframe: 'N'\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("header", ["t [µs],a [°]", "°", "t;x;y;z;a°;b°;c°"])
@pytest.mark.parametrize(("rows_above", "zeros"), [(0, 0), (30_000, 0), (30, 4095)])
def test_a_units_sign_survives_every_encoding(tmp_path, encoding, header, rows_above, zeros):
    text = "1.5,2,3,4\n" * rows_above + header + "\n" + "1.5,2,3,4\n" * 3 + "\0" * zeros
    (tmp_path / "a.csv").write_text(text, encoding, newline="\r\n")
    assert read_text(tmp_path / "a.csv", YAML_LIMIT_BYTES) == text


def test_a_file_that_goes_on_in_another_encoding_is_told_so(tmp_path):
    (tmp_path / "a.csv").write_bytes("x,y,z\n".encode("utf-8-sig") + "# 20 °C\n".encode("cp1252"))
    with pytest.raises(InputError, match="goes on in another encoding"):
        read_text(tmp_path / "a.csv", YAML_LIMIT_BYTES)


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["x", "rotation", "robot"]), inner),
    max_leaves=4,
)


@given(VALUES, st.integers(1, 5))
def test_any_value_anywhere_gives_samples_or_an_error_that_names_the_file(tmp_path_factory, value, depth):
    content, path = easy(), tmp_path_factory.getbasetemp() / "a.samples"
    *above, last = ["samples", 1, "robot", "rotation", "w"][:depth]
    place = content
    for key in above:
        place = place[key]
    place[last] = value
    path.write_text(yaml.safe_dump(content))
    try:
        assert [len(stream) for stream in read_samples(path, "eye-to-hand")] == [4, 4]
    except InputError as error:
        assert "a.samples" in str(error)
