"""A folder of photographs and the poses that go with them."""

import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io.intrinsics import read_intrinsics
from handeye_gan.sim.drivers import INTRINSICS
from handeye_gan.sim.render import Renderer
from handeye_gan.sim.rig import Rig
from handeye_gan.vision.board import Board

RIG = Rig(seed=2)
WORDS = ["calibrate", "--robot", "poses", "--images", "images", "--board", "9x6", "--square", "0.025"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, renderer = tmp_path_factory.mktemp("photographs"), Renderer(Board(9, 6, 0.025), INTRINSICS)
    for name in ("images", "poses"):
        (folder / name).mkdir()
    for k, time_s in enumerate(2.5 * np.arange(13.0), 1):
        gray = renderer.render(RIG.T_camera_target(time_s), np.random.default_rng(k))
        cv2.imwrite(str(folder / "images" / f"{k}.png"), gray * (k != 4))
        np.savetxt(folder / "poses" / f"pose_{k:02}.txt", RIG.T_base_effector(time_s))
    return folder


@pytest.fixture(autouse=True)
def inside(made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "copy"))


def result(capsys, *flags):
    assert main([*WORDS, "--json", *flags]) == 0
    facts = json.loads(capsys.readouterr().out)
    T = se3.from_xyz_xyzw([*facts["translation"].values(), *facts["rotation"].values()])
    return [finding["code"] for finding in facts["findings"]], se3.distance_deg_mm(T, RIG.X)[1]


def test_without_a_camera_file_the_lens_is_estimated_and_exported(capsys):
    found, mm = result(capsys, "--output", "result.yaml", "--report", "report.html")
    assert found == ["intrinsics", "failed_poses"] and mm < 0.5 and "<h2>Corners" in Path("report.html").read_text()
    assert main(["export", "result.yaml", "--format", "camera-info"]) == 0
    Path("camera.yaml").write_text(text := capsys.readouterr().out)
    assert {"rectification_matrix", "projection_matrix", "distortion_model"} <= yaml.safe_load(text).keys()
    np.testing.assert_allclose(read_intrinsics("camera.yaml").K, INTRINSICS.K, atol=1)
    assert result(capsys, "--intrinsics", "camera.yaml")[0] == ["failed_poses"]


def test_camera_files_without_a_size(capsys):
    K, D = INTRINSICS.K, INTRINSICS.D
    np.savez("lens.npz", mtx=K, dist=D[None], rvecs=np.zeros((20, 3)))
    Path("lens.yaml").write_text(yaml.safe_dump({"camera_matrix": K.tolist(), "dist_coeffs": D.tolist()}))
    Path("lens.json").write_text(json.dumps(K.tolist()))
    for name in ("lens.npz", "lens.yaml"):
        assert result(capsys, "--intrinsics", name)[0] == ["failed_poses"]
    assert "intrinsics" in result(capsys, "--intrinsics", "lens.json")[0], "a plain matrix knows no distortion"


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda: Path("images/2.png").unlink(), "12 images, but poses 13 poses"),
        (lambda: cv2.imwrite("images/2.png", np.zeros((50, 60), np.uint8)), "2.png is 60x50, but 1.png is 640x480"),
        (lambda: Path("images/2.png").write_text("no"), "2.png is damaged"),
        (lambda: np.savetxt("poses/pose_03.txt", np.tile(np.eye(4), (2, 1))), "pose_03.txt holds 2 poses"),
    ],
)
def test_a_fault_is_named(capsys, spoil, words):
    spoil()
    assert main(WORDS) == 2 and words in capsys.readouterr().err
