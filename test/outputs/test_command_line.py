import fcntl
import json
import os
import pty
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest
from runs import KNOCK, altered, run, write_tables
from simulation.papers import gaussian_motions

from handeye_gan.cli.main import main
from handeye_gan.geometry import se3
from handeye_gan.io import saved
from handeye_gan.sim.rig import Rig

MAIN = "import sys; from handeye_gan.cli.main import main; sys.exit(main())"
HIDE = """import sys
class Hider:
    def find_spec(name, *_):
        if name in ("torch", "rclpy"):
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Hider)
"""
WITHOUT_TORCH = [sys.executable, "-c", HIDE + MAIN]


@pytest.fixture
def command(capsys):
    def call(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return call


@pytest.fixture
def tables(tmp_path):
    return write_tables(tmp_path, *run()[:2])


def pose(facts):
    return se3.from_xyz_xyzw([*facts["translation"].values(), *facts["rotation"].values()])


def test_the_summary_names_the_frames_and_the_check(command, tables):
    status, out, err = command("calibrate", *tables, "--effector-frame", "tool 0", "--camera-frame", "eye")
    assert (status, err) == (0, "") and out.startswith("GOOD: tool 0 (parent) -> eye (child)")
    shown_mm = np.array(out.split("translation")[1].split()[:3], float)
    np.testing.assert_allclose(shown_mm, 1e3 * run()[2][:3, 3], atol=0.5)
    assert out.endswith("ros2 run tf2_ros tf2_echo 'tool 0' eye\n")


def test_a_terminal_gets_a_progress_bar(tables):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with subprocess.Popen([sys.executable, "-c", MAIN, "calibrate", *tables], stderr=theirs, stdout=subprocess.PIPE):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"GAN" in shown and b"%|" in shown


def test_a_rejection_exits_3_with_json_and_a_report_but_keeps_the_saved_file(command, tables, tmp_path):
    output, report = tmp_path / "out.yaml", tmp_path / "out.html"
    status, out, _ = command("calibrate", *tables, "--json", "--output", output)
    assert status == 0 and np.allclose(saved.load(output)[0].T_parent_child, pose(json.loads(out)))
    before, flags = output.read_bytes(), ["--json", "--output", output, "--report", report]
    status, out, err = command("calibrate", *tables, "--camera-pose", "camera-in-target", *flags)
    facts = json.loads(out)
    assert (status, facts["translation"], facts["findings"][0]["code"]) == (3, None, "direction")
    assert "not written" in err and output.read_bytes() == before and "direction" in report.read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["notes.yaml"], "found DATA and --robot; give either a bag or a samples file as DATA, or both --robot and"),
        (["--urdf", ""], "--urdf: found ''; expected a path"),
        (["--good-mm", ""], "--good-mm: found ''; expected a number"),
        (["--seed", -1], "seed"),
        (["--good-mm", "nan"], "good_mm"),
        (["--no-refine", "--output", "x.yaml"], "must not reach a robot"),
        (["--output", "robot.csv"], "uses already"),
        (["--output", "."], "is a folder"),
        (["--output", "run/metadata.yaml"], "belongs to a bag"),
        (["--report", "run/run.mcap"], "belongs to a bag"),
        (["--report", "notes.yaml"], "only an .html file"),
        (["--camera", "robot.csv"], "the same columns"),
        (["--robot", "missing.csv"], "missing.csv"),
        (["--board", "9x6"], "only a bag"),
        (["--base-frame", "camera"], "must differ"),
    ],
)
def test_unusable_arguments_exit_2_with_the_cause(command, tables, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run").mkdir()
    for name in ("notes.yaml", "run/metadata.yaml", "run/run.mcap"):
        (tmp_path / name).write_text("mine")
    status, out, err = command("calibrate", *tables, *flags)
    assert (status, out) == (2, "") and words in err


def test_two_bare_tables_get_their_flags_named(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["calibrate", "robot.csv", "camera.csv"])
    assert "after --robot and --camera" in capsys.readouterr().err


def test_swapped_tables_are_rejected_and_placeholder_frames_are_warned_of(command, tables, tmp_path):
    output = tmp_path / "out.yaml"
    status, out, _ = command("calibrate", "--robot", tables[3], "--camera", tables[1])
    assert status == 3 and "[direction]" in out
    err = command("calibrate", *tables, "--output", output)[2]
    assert "--effector-frame and --camera-frame" in err
    assert "--effector-frame" in command("export", output)[2]


def test_verify_does_not_compare_a_cameras_link_with_its_optical_frame(command, tables, tmp_path, stored):
    easy = tmp_path / "easy.calib"
    easy.write_text(command("export", stored, "--format", "easy-handeye2")[1])
    assert command("verify", stored, *tables)[0] == 0
    status, out, _ = command("verify", easy, *tables)
    assert status == 3 and out.startswith("CANNOT TELL") and "optical frame" in out
    status, _, err = command("verify", easy, *tables, "--camera-frame", "camera_color_optical_frame")
    assert status == 2 and "places 'camera_link'" in err


def test_verify_tells_a_calibration_that_fits_from_one_that_does_not(command, tables, tmp_path):
    ours, easy = tmp_path / "ours.yaml", tmp_path / "easy.calib"
    command("calibrate", *tables, "--output", ours)
    easy.write_text(command("export", ours, "--format", "easy-handeye2")[1])
    robot, camera, _ = run(duration_s=60)
    for path in (ours, easy):
        status, out, _ = command("verify", path, *write_tables(tmp_path, robot[2000:], camera[760:]))
        assert status == 0 and out.startswith("FITS")
        knocked = write_tables(tmp_path, robot, altered(camera, slice(None), left=KNOCK))
        status, out, _ = command("verify", path, *knocked, "--json")
        facts = json.loads(out)
        assert (status, facts["fits"]) == (3, False)
        expected = se3.distance_deg_mm(KNOCK, np.eye(4))
        assert (facts["difference_deg"], facts["difference_mm"]) == pytest.approx(expected, rel=0.03)
    status, out, _ = command("verify", ours, *write_tables(tmp_path, robot, camera[:3]))
    assert status == 3 and out.startswith("CANNOT TELL")


def test_a_simulated_bag_of_images_calibrates_and_verifies(command, tmp_path):
    bag, output, board = tmp_path / "bag", tmp_path / "out.yaml", ["--board", "9x6", "--square", 0.025]
    assert command("simulate", bag, "--images", "--duration", 12, "--seed", 4)[0] == 0
    err = command("calibrate", bag)[2]
    assert "pass --board and --square" in err and "Pass one of" not in err
    status, out, _ = command("calibrate", bag, *board, "--json", "--output", output)
    facts = json.loads(out)
    assert (status, facts["parent_frame"], facts["child_frame"]) == (0, "panda_link8", "camera_link")
    deg, mm = se3.distance_deg_mm(pose(facts), Rig(seed=4).T_parent_child)
    assert deg < 0.2 and mm < 2
    assert command("verify", output, bag, *board)[0] == 0


def test_a_simulated_camera_takes_a_name_of_its_own(command, tmp_path):
    bag = tmp_path / "bag"
    status, _, err = command("simulate", bag, "--camera-name", "a/b")
    assert status == 2 and "--camera-name is 'a/b'" in err and not bag.exists()
    assert "-> side_link:" in command("simulate", bag, "--duration", 12, "--camera-name", "side")[1]
    facts = json.loads(command("calibrate", bag, "--json")[1])
    assert facts["child_frame"] == "side_link" and se3.distance_deg_mm(pose(facts), Rig().T_parent_child)[1] < 2


def test_help_and_the_analytic_methods_need_neither_torch_nor_ros(tables, tmp_path):
    A, B, X = gaussian_motions(np.random.default_rng(0), 0, 50, 1)
    files = [tmp_path / "a.npy", tmp_path / "b.npy"]
    np.save(files[0], A)
    np.save(files[1], se3.inverse(X) @ A @ X)
    assert b"calibrate" in subprocess.check_output([*WITHOUT_TORCH, "--help"])
    out = subprocess.check_output([*WITHOUT_TORCH, "solve", *files, "--method", "kronecker", "--json"])
    np.testing.assert_allclose(pose(json.loads(out)), X, atol=1e-9)
    assert subprocess.check_output([*WITHOUT_TORCH, "calibrate", *tables, "--method", "batch"]).startswith(b"GOOD")


def test_the_gan_without_torch_says_what_to_install(tables):
    result = subprocess.run([*WITHOUT_TORCH, "calibrate", *tables], capture_output=True, text=True)
    assert result.returncode == 2 and "pip install torch" in result.stderr


def test_verify_cannot_tell_on_the_strength_of_a_weak_result(tmp_path, capsys):
    robot, camera, _ = run()
    flags, path = write_tables(tmp_path, robot, camera), str(tmp_path / "old.yaml")
    assert main(["calibrate", *flags, "--output", path]) == 0
    write_tables(tmp_path, robot, altered(camera, ..., left=KNOCK))
    for tolerance_mm, answer in (("5", "DOES NOT FIT"), ("0.04", "CANNOT TELL")):
        capsys.readouterr()
        assert main(["verify", path, *flags, "--tolerance-mm", tolerance_mm]) == 3
        assert capsys.readouterr().out.startswith(answer)
