"""calibrate --cell, and all that takes its file."""

import json
import shutil
from html import escape
from pathlib import Path

import numpy as np
import pytest
import yaml
from cells import changed_panda, three_cameras, write_cell
from runs import KNOCK, altered
from simulation.misses import true_miss_m

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.io.urdf import Urdf
from handeye_gan.sim.rig import FRAMES

RIGS, CAMERAS = three_cameras(stops=16)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    write_cell(folder, CAMERAS)
    assert main(["calibrate", "--cell", str(folder / "cell.yaml"), "--output", str(folder / "saved.yaml")]) == 0
    return folder


@pytest.fixture
def call(solved, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(solved, tmp_path / "cell"))

    def call(words, status=0):
        capsys.readouterr()
        assert main(words.split()) == status
        return capsys.readouterr()

    return call


def test_the_json_holds_each_camera_and_the_worst_verdict(call):
    result = json.loads(call("calibrate --cell cell.yaml --json --work-box=0.6,0.2,0.3,0.3,-0.2,0").out)
    assert list(result) == ["format", "verdict", "cameras"] and list(result["cameras"]) == list(CAMERAS)
    verdicts = {each["verdict"] for each in result["cameras"].values()}
    assert result["verdict"] == ("weak" if "weak" in verdicts else "good")
    for each in result["cameras"].values():
        assert each["work_box"] == {"min_m": [0.3, -0.2, 0], "max_m": [0.6, 0.2, 0.3]}
        assert 0 < each["corrected"]["expected_miss_m"] < each["expected_miss_m"] < 0.02


def test_one_urdf_holds_the_arm_and_every_camera_and_then_nothing_is_left_to_correct(call):
    text = call("export saved.yaml --format corrected-urdf --urdf panda.urdf").out
    assert call("export saved.yaml --format corrected-urdf --urdf panda.urdf --camera left1").out == text
    urdf = Urdf("corrected", text)
    for name, rig in RIGS.items():
        T_link_camera = urdf.tree.static_pose(FRAMES.parent(rig.mounting), f"{name}_optical")
        assert true_miss_m(rig, T_link_camera, urdf.chain(FRAMES.base, FRAMES.effector), np.arange(85, 145)) < 0.001
    assert call("export saved.yaml --format franka-kinematics --urdf panda.urdf").out.count("Holds only with") == 3
    Path("panda.urdf").write_text(text)
    again = json.loads(call("calibrate --cell cell.yaml --json").out)["cameras"].values()
    assert all(each["findings"] == [] and each["corrected"] is None for each in again)


@pytest.mark.parametrize("name", ["command", "launch", "urdf"])
def test_a_transforms_export_holds_all_cameras_or_the_chosen_one(call, name):
    every, one = (call(f"export saved.yaml --format {name} {flag}").out for flag in ("", "--camera left1"))
    assert all(f"{camera}_optical" in every and (f"{camera}_optical" in one) == (camera == "left1") for camera in RIGS)
    if name == "launch":
        compile(every, "launch", "exec")


def test_a_format_for_one_camera_asks_which(call, stored):
    assert "--camera: 'wrist', 'left1', 'right1'" in call("export saved.yaml --format matrix", 2).err
    assert "no camera 'top'; it has 'wrist'" in call("export saved.yaml --camera top", 2).err
    assert "not a cell" in call(f"export {stored} --camera left1", 2).err
    matrix = np.loadtxt(call("export saved.yaml --format matrix --camera right1").out.splitlines())
    assert se3.distance_deg_mm(matrix, RIGS["right1"].X)[1] < 10


def test_a_rejected_camera_is_named_the_others_are_shown_and_nothing_is_saved(call):
    name, before = "<b>x&", Path("saved.yaml").read_bytes()
    content = yaml.safe_load(Path("cell.yaml").read_text())
    content["cameras"][name] = content["cameras"].pop("right1") | {"camera": "wrist.csv"}
    Path("cell.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    printed = call("calibrate --cell cell.yaml --output saved.yaml --report report.html", 3)
    assert f"Camera {name}\nREJECTED" in printed.out and printed.out.count("  translation") == 2
    assert f"'{name}' is rejected" in printed.err and Path("saved.yaml").read_bytes() == before
    report = Path("report.html").read_text()
    assert name not in report and escape(name) in report and report.count("<section") == 3
    assert "Publish it" not in report


def test_verify_finds_the_one_camera_that_was_knocked(call):
    flags = "--tolerance-mm 15 --tolerance-deg 1.5"
    assert call(f"verify saved.yaml --cell cell.yaml {flags}").out.endswith("The cell: FITS.\n")
    np.savetxt("left1.csv", altered(CAMERAS["left1"].detections, ..., left=KNOCK @ KNOCK).xyz_xyzw, delimiter=",")
    result = json.loads(call(f"verify saved.yaml --cell cell.yaml --json {flags}", 3).out)
    assert result["fits"] is False
    assert {name: each["fits"] for name, each in result["cameras"].items()} == {
        "wrist": True,
        "left1": False,
        "right1": True,
    }

    one = f"verify saved.yaml --joints wrist_joints.csv --camera wrist.csv --urdf panda.urdf {flags}"
    assert "--camera-frame: 'wrist_optical'" in call(one, 2).err
    assert call(f"{one} --camera-frame wrist_optical").out.startswith("FITS")


def test_saving_keeps_the_history_and_the_other_kind_of_file(call, stored):
    call("calibrate --cell cell.yaml --output saved.yaml")
    assert [list(cell) for cell in saved.load_history("saved.yaml")] == [list(CAMERAS)] * 2
    shutil.copy(stored, "one.yaml")
    assert "one.yaml.unread1" in call("calibrate --cell cell.yaml --output one.yaml").err
    assert Path("one.yaml.unread1").read_bytes() == stored.read_bytes()
    cell = Path("saved.yaml").read_bytes()
    call("calibrate --joints wrist_joints.csv --camera wrist.csv --urdf panda.urdf --output saved.yaml")
    assert (
        Path("saved.yaml.unread1").read_bytes() == cell
        and yaml.safe_load(Path("saved.yaml").read_text())["format"] == 1
    )
    assert "uses already" in call("calibrate --cell cell.yaml --output left1.csv", 2).err


def test_a_bag_and_tables_share_one_arm(call):
    call("simulate bag --flawed-arm --seed 1")
    content = yaml.safe_load(Path("cell.yaml").read_text())
    content["cameras"]["wrist"] = {"bag": "bag"}
    Path("cell.yaml").write_text(yaml.safe_dump(content))
    results = json.loads(call("calibrate --cell cell.yaml --json --output mixed.yaml").out)["cameras"]
    assert results["wrist"]["child_frame"] == "camera_link"
    has_zeros = {name: "origin_xyz_xyzw" in each["corrected"]["joints"][3] for name, each in results.items()}
    assert has_zeros["left1"] and not has_zeros["wrist"], "/tf shows none"
    assert "camera_link" in call("export mixed.yaml --format corrected-urdf --urdf panda.urdf").out
    assert results["wrist"]["corrected"]["joints"][3]["step"] == results["left1"]["corrected"]["joints"][3]["step"]

    Path("panda.urdf").write_text(Path("panda.urdf").read_text().replace("0.316", "0.317"))
    assert (
        "camera 'wrist': `bag` has the joint of the link 'panda_link3' elsewhere"
        in call("calibrate --cell cell.yaml", 2).err
    )


def test_cameras_whose_urdfs_differ_in_a_zero_are_refused_before_the_solve(call):
    Path("other.urdf").write_text(changed_panda(3, zero_rad=0.002))
    content = yaml.safe_load(Path("cell.yaml").read_text())
    content["cameras"]["left1"]["urdf"] = "other.urdf"
    Path("cell.yaml").write_text(yaml.safe_dump(content))
    assert "the link 'panda_link4' elsewhere" in call("calibrate --cell cell.yaml", 2).err


def test_a_move_that_was_proposed_and_refuted_does_not_widen_the_expected_miss(call):
    call("simulate bag --flawed-arm --seed 1 --duration 20")
    Path("one.yaml").write_text("cameras: {one: {bag: bag}}")
    result = json.loads(call("calibrate --cell one.yaml --json").out)["cameras"]["one"]
    assert result["corrected"]["expected_miss_m"] < 0.005


def test_a_camera_frame_that_nearly_names_a_link_gets_a_warning(call):
    Path("panda.urdf").write_text(call("export saved.yaml --format corrected-urdf --urdf panda.urdf").out)
    Path("cell.yaml").write_text(Path("cell.yaml").read_text().replace("left1_optical", "left1_optcal"))
    assert "Is 'left1_optical' meant?" in call("calibrate --cell cell.yaml").err
