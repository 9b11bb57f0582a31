"""The file that describes a cell."""

import copy
from pathlib import Path

import pytest
import yaml
from cells import three_cameras, write_cell
from hypothesis import given, settings
from hypothesis import strategies as st

from handeye_gan.api.cell_file import CellOptions
from handeye_gan.calibration.cell import MAX_CAMERAS
from handeye_gan.cli import flags as cli_flags
from handeye_gan.cli.main import main, parser
from handeye_gan.errors import InputError


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    (folder / "photos").mkdir()
    content = write_cell(folder, three_cameras()[1])
    (folder / "short.csv").write_text((folder / "left1.csv").read_text().partition("\n")[2])
    return folder, content


def written(cell, top=(), **cameras):
    folder, content = cell[0], copy.deepcopy(cell[1])
    for name, keys in cameras.items():
        content["cameras"][name] = content["cameras"].get(name, {}) | keys
    (path := folder / "changed.yaml").write_text(yaml.safe_dump(content | dict(top), sort_keys=False))
    return str(path)


def options(path, *flags):
    return CellOptions.of(cli_flags.given(parser().parse_args(["calibrate", *flags])), Path(path)).cameras


PHOTOS = {"camera": None, "images": "photos", "board": "9x6", "square": 0.025}
FAULTS = [
    ({"left1": {"camera_fram": "x"}}, "camera 'left1': unknown key 'camera_fram'; did you mean `camera_frame`?"),
    ({"left1": {"--good-mm": 3}}, "camera 'left1': unknown key '--good-mm'; did you mean `good_mm`?"),
    ({"top": {"urfd": "x"}}, "at the top: unknown key 'urfd'; did you mean `urdf`?"),
    ({"top": {"output": "x"}}, "give it as the flag --output"),
    ({"left1": {"joints": "gone.csv"}}, "camera 'left1': `joints`: "),
    ({"top": {"urdf": "gone.urdf"}}, "camera 'wrist': `urdf`: "),
    ({"left1": {"mounting": "fixed"}}, "camera 'left1': mounting is 'fixed'; choose from eye-in-hand"),
    ({"left1": {"square": "25 mm"}}, "camera 'left1': `square`: found '25 mm'; expected a number"),
    ({"left1": {"paired": "maybe"}}, "camera 'left1': `paired`: found 'maybe'; expected true or false"),
    ({"left1": {"work_box": [0, 0, 0, 700, 300, 200]}}, "camera 'left1': the work box is"),
    ({"left1": {"camera": None}}, "camera 'left1': found no `camera`; give either a bag"),
    ({"left1": {"camera": ""}}, "camera 'left1': found no `camera`; give either a bag"),
    ({"left1": {"images": False}}, "camera 'left1': `images`: found true or false; expected a path"),
    ({"left1": {"board": "9x6"}}, "camera 'left1': only a bag takes `board`"),
    (
        {"right1": {"camera_frame": "left1_optical"}},
        "camera 'right1': `camera_frame` 'left1_optical' is also that of 'left1'",
    ),
    ({name: {"camera_frame": None} for name in ("wrist", "left1")}, "camera 'wrist': `camera_frame` is missing"),
    (
        {"wrist": {"target": "held1"}},
        "camera 'left1': `target` 'held1' is on the link 'panda_link8' here, and on 'panda_link0'",
    ),
    (
        {"left1": PHOTOS, "right1": PHOTOS | {"square": 0.03}},
        "camera 'right1': `target` 'held1' is shared with 'left1', whose",
    ),
    ({f"c{k}": {} for k in range(MAX_CAMERAS)}, f"the limit is {MAX_CAMERAS}"),
    ({"right1": {"camera_frame": "/left1_optical"}}, "camera 'right1': `camera_frame` '/left1_optical' is also"),
    ({"left1": {"camera_frame": "panda_link3"}}, "camera 'left1': `camera_frame` 'panda_link3' is a link of the arm"),
    ({"left1": {"camera": "short.csv"}}, "camera 'left1': paired rows must be as many"),
    ({"left1": {"square": 0.025}, "right1": {"square": 0.03}}, "camera 'right1': `target` 'held1' is shared"),
    ({"top": {"cameras": {1: {}}}}, "in quotes"),
    ({"top": {"cameras": []}}, "`cameras` must hold"),
    ({"top": {"cameras": {"left": None}}}, "camera 'left': expected keys"),
    ({"top": {"cameras": {"a\nb": {}}}}, "is no name for a camera"),
]


@pytest.mark.parametrize(("changes", "words"), FAULTS, ids=[words[:50] for _, words in FAULTS])
def test_an_error_names_the_camera_and_the_key(cell, changes, words, capsys):
    assert main(["calibrate", "--cell", written(cell, **changes)]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--keep-lens"], "found `keep_lens`"),
        (["--seed=0"], "found `seed`"),
        (["run"], "found `bag`"),
        (["--no-refine"], "leave out --cell"),
    ],
)
def test_a_flag_that_would_be_ignored_is_refused(cell, flags, words, capsys):
    assert main(["calibrate", "--cell", written(cell), *flags]) == 2 and words in capsys.readouterr().err


def test_defaults_reach_only_the_cameras_that_can_use_them(cell, capsys):
    top = {"board": "9x6", "square": 0.025, "intrinsics": "panda.urdf", "good_mm": 3, "joints": "wrist_joints.csv"}
    cameras = {"a": {"images": "photos"}, "b": {"camera": "wrist.csv", "good_mm": None}, "c": {"bag": "photos"}}
    cameras = {name: keys | {"camera_frame": name} for name, keys in cameras.items()}
    a, b, c = options(written(cell, top | {"cameras": cameras, "camera_key": "x", "camera": "gone.csv"})).values()
    assert "no camera takes `camera` from" in capsys.readouterr().err and (b.paired, c.paired) == (True, False)
    assert (a.board, a.intrinsics, a.joints, a.good_mm) == ("9x6", cell[0] / "panda.urdf", cell[0] / top["joints"], 3)
    assert (b.board, b.intrinsics, b.joints, b.good_mm) == (None, None, a.joints, 5)
    assert (c.board, c.intrinsics, c.joints, c.bag) == ("9x6", None, None, cell[0] / "photos")


def test_the_flags_box_replaces_the_files(cell):
    path = written(cell, {"work_box": "0,0,0,1,1,1"}, left1={"work_box": [0, 0, 0, 2, 2, 2]})
    assert [each.work_box.max_m[-1] for each in options(path).values()] == [1, 2, 1]
    assert [each.work_box.max_m[-1] for each in options(path, "--work-box=0,0,0,3,3,3").values()] == [3, 3, 3]


@pytest.mark.parametrize(("word", "value"), [("yes", True), ("Off", False), ("true", True)])
def test_a_switch_takes_the_words_of_both_yaml_versions(cell, word, value):
    path = Path(written(cell, {"ignore_time": "WORD"}))
    path.write_text(path.read_text().replace("WORD", word))
    assert options(path)["wrist"].ignore_time is value


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(["--", "-h", "~x"])
KEYS = st.sampled_from(["bag", "images", "square", "seed", "paired", "target", "mounting", "work_box", "aprilgrid"])


@settings(max_examples=150)
@given(st.dictionaries(KEYS | SCALARS, SCALARS | st.lists(SCALARS, max_size=3), max_size=2))
def test_any_keys_are_read_or_refused_by_name(cell, keys):
    try:
        assert list(options(written(cell, left1=keys))) == ["wrist", "left1", "right1"]
    except InputError as error:
        assert "camera 'left1'" in str(error) or "not valid YAML" in str(error)
