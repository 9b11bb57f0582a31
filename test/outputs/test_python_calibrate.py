"""`handeye_gan.calibrate` takes what the command takes, and a script goes on to save and load."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cells import JOINTS, three_cameras, write_cell
from runs import run
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from demo.reaching import Reaches
from handeye_gan import Calibration, PoseStream, calibrate, load
from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.sim.arms import PANDA
from handeye_gan.sim.drivers import INTRINSICS, LENS_FLAW
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import BOARD, SQUARE_M, Rig
from handeye_gan.vision.board import Board

TARGET = {"board": BOARD, "square": SQUARE_M, "intrinsics": INTRINSICS.as_dict()}
ARM = {"urdf": "panda.urdf", "camera_frame": "optical"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("panda.urdf").write_text(PANDA.urdf())
    return tmp_path


def timeless(facts):
    return {key: value for key, value in json.loads(json.dumps(facts)).items() if key != "solve_time_s"}


def test_a_script_goes_from_joints_and_corners_to_a_tool_that_arrives():
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1, ripple_deg=0.01, lens=LENS_FLAW))
    robot, camera = habits.stopping(cell, habits.stop_angles(cell, 24))
    corners = [None, *camera.pixels[1:, :, None].astype(np.float32)]  # as OpenCV gives them
    corners[1][:9] = np.nan
    with pytest.warns(UserWarning, match="view 0: no board found") as said:
        result = calibrate(joints=robot.angles, corners=corners, work_box=np.ravel(TABLE), **ARM, **TARGET)
    assert isinstance(result, Calibration) and said.pop(UserWarning).filename == __file__
    pickle.loads(pickle.dumps(result)).save("~/out/calibration.yaml")
    assert Path("home/out/calibration.yaml").is_file()
    with pytest.raises(ValueError, match="changed copy"):
        replace(result, child_frame="other").save("changed.yaml")
    model = load("~/out/calibration.yaml", "panda.urdf", seen_by="corrected")

    reaches = Reaches.within(TABLE, cell.rig, 30, lambda q: cell.T_base_effector(q, q))
    miss_m = reaches.miss_m(model.command(model.T_base_camera(reaches.looks) @ reaches.T_camera_goal, reaches.looks))
    assert len(reaches.looks) == 30 and miss_m < 2 * result.corrected.expected_miss_m < result.expected_miss_m


def test_files_and_arrays_give_what_the_command_gives(folder, capsys):
    camera = three_cameras()[1]["wrist"]
    write_cell(folder, {"wrist": camera})
    files = "--joints wrist_joints.csv --camera wrist.csv --urdf panda.urdf --camera-frame optical"
    main(["calibrate", *files.split(), "--paired", "--tool=0,0,0.2", "--json"])
    expected, options = timeless(json.loads(capsys.readouterr().out)), {"paired": True, "tool": (0, 0, 0.2), **ARM}
    assert timeless(calibrate(joints=Path("wrist_joints.csv"), camera="wrist.csv", **options).as_dict()) == expected
    by_name = dict(reversed(list(zip(JOINTS, np.degrees(camera.robot.angles).T, strict=True))))
    result = calibrate(joints=by_name, robot_format="deg", camera=camera.detections, report="r.html", **options)
    assert result.expected_miss_m == pytest.approx(expected["expected_miss_m"], rel=1e-4)
    assert "expected miss" in Path("r.html").read_text()


def test_images_may_be_gray_or_colour_arrays():
    rig, times_s, rng = Rig(), 2.5 * np.arange(6), np.random.default_rng(0)
    renderer = Renderer(Board.parse(BOARD, SQUARE_M), INTRINSICS)
    images = [renderer.render(T, rng) for T in rig.T_camera_target(times_s)]
    images[0] = np.dstack([images[0]] * 3)
    result = calibrate(PoseStream(rig.T_base_effector(times_s)), images=images, keep_lens=True, **TARGET)
    assert result.camera_info == INTRINSICS.as_dict() and se3.distance_deg_mm(result.T_parent_child, rig.X)[1] < 1
    with pytest.warns(UserWarning, match="real names as `effector_frame` and `camera_frame`") as said:
        result.save("calibration.yaml")
    assert said[0].filename == __file__


def test_joints_and_corners_with_stamps_need_no_pairing():
    cell = WorkCell("eye-in-hand", 0, Flaws())
    robot, camera = habits.moving(cell, 12)
    stamps = {"robot_stamps_s": robot.stamps_s, "camera_stamps_s": camera.stamps_s[::3]}
    result = calibrate(joints=robot.angles, corners=camera.pixels[::3], method="park", **stamps, **ARM, **TARGET)
    assert result.time_offset_s == pytest.approx(habits.LATENCY_S, abs=0.002)


def test_a_cell_is_solved_saved_and_loaded(folder):
    rigs, cameras = three_cameras()
    write_cell(folder, {name: cameras[name] for name in ("wrist", "left1")})
    cell = calibrate(cell="cell.yaml", work_box=np.ravel(TABLE))
    assert cell.verdict != "rejected" and list(cell.as_dict()["cameras"]) == list(cell.calibrations) == [
        "wrist",
        "left1",
    ]
    assert cell.calibrations["left1"].work_box == TABLE
    cell.save("saved.yaml")
    assert se3.distance_deg_mm(load("saved.yaml", camera="left1").T_base_camera(), rigs["left1"].X)[1] < 3
    with pytest.raises(ValueError, match="save the cell"):
        cell.calibrations["wrist"].save("wrist.yaml")
    with pytest.raises(ValueError, match="changed copy"):
        replace(cell, calibrations={"wrist": cell.calibrations["wrist"]}).save("wrist.yaml")
    with pytest.raises(ValueError, match="go into cell.yaml; found `mounting`, `robot`"):
        calibrate(run()[0], cell="cell.yaml", mounting="eye-to-hand")


def test_a_rejected_result_is_not_saved(stored):
    Path("old.yaml").write_bytes(stored.read_bytes())
    with pytest.raises(ValueError, match="rejected result is not saved"):
        calibrate(run()[0][:2], run()[1][:2]).save("old.yaml")
    assert len(saved.load("old.yaml")) == 2


Q, CORNERS = (
    np.tile(PANDA.homes["eye-in-hand"], (3, 1)),
    [INTRINSICS.project(Board.parse(BOARD, SQUARE_M).points + [0, 0, 0.5])] * 3,
)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sqare": 0.02}, "did you mean `square`"),
        ({"output": "a.yaml"}, "call `save`"),
        ({"square": "wide"}, "`square`: found 'wide'; expected a number"),
        ({"urdf": None}, "`joints` and `urdf` go together"),
        ({"urdf": "other.urdf"}, "other.urdf does not exist"),
        ({"joints": None}, "found no `robot`"),
        ({"images": "."}, "found `images` and `corners`"),
        ({"joints": Q[:, :6]}, "rows of finite panda_joint1"),
        ({"joints": Q * np.nan}, "rows of finite"),
        ({"joints": np.degrees(Q)}, "looks like degrees.*`robot_format` deg"),
        ({"joints": {"panda_joint1": [0]}}, "lacks panda_joint2"),
        ({"joints": Q[:2]}, "3 views, but the robot 2 poses"),
        ({"robot_stamps_s": [1, 2]}, "each of the 3 rows"),
        ({"intrinsics": None}, "needs the camera's lens"),
        ({"intrinsics": INTRINSICS.K}, "a dict with width"),
        ({"intrinsics": {"K": INTRINSICS.K, "D": INTRINSICS.D}}, "image_width is missing"),
        ({"board": None}, "both `board` and `square`"),
        ({"corners": [each[:50] for each in CORNERS]}, r"expected \(54, 2\)"),
        ({"corners": [each * 3 for each in CORNERS]}, "outside the 640x480 image"),
        ({"corners": [None] * 3}, "no pose from any"),
        ({"corners": iter(CORNERS)}, "expected a list"),
        ({"corners": None, "images": [np.zeros((480, 640))] * 3}, "image 0 is float64"),
        ({"joints": None, "robot": PoseStream([]), "robot_format": "mm"}, "describes a file"),
        ({"corners": None, "images": ".", "intrinsics": None, "intrinsics_key": "left"}, "`intrinsics_key` picks"),
        ({"report": "panda.urdf"}, "uses already"),
    ],
)
def test_an_unusable_argument_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        calibrate(**{"joints": Q, "corners": CORNERS, **ARM, **TARGET, **changes})
