"""The report, as headless Chromium shows it."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import cv2
import numpy as np
import pytest
from runs import run, scrambled
from simulation import habits
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan import PoseStream
from handeye_gan.calibration.cell import CellCalibration, calibrate_cell
from handeye_gan.calibration.pipeline import Camera, solve
from handeye_gan.calibration.settings import Settings
from handeye_gan.io.report import plots, write_report
from handeye_gan.sim.rig import FRAMES

ODD = "<script>document.title='ran'</script><b id=\"odd\">&amp;"
SECTIONS = [
    "What to do next",
    "Working error",
    "Paths",
    "Residuals",
    "Clock",
    "Rotation coverage",
    "Initial guesses of gan",
]


def report(folder, robot, camera):
    cell = calibrate_cell({"": Camera(robot, camera, Settings(), replace(FRAMES, child=ODD))})
    write_report(folder / "report.html", cell)
    return folder / "report.html"


def chromium(page, *flags):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", "--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={page.parent}/profile"]
    command += [*offline, *["--no-sandbox"] * (os.geteuid() == 0), *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_a_browser_shows_every_part_offline_and_names_stay_text(tmp_path):
    robot, camera, _ = run(outlier_share=0.1)
    page = report(tmp_path, robot, camera[abs(camera.stamps_s - 20) > 2])
    assert "<details><summary>" in page.read_text()
    page.write_text(page.read_text().replace("<details>", "<details open>"))
    dom = chromium(page, "--dump-dom", f"--screenshot={tmp_path}/page.png", "--window-size=1000,3600")
    assert re.findall("<h2>(.*?)</h2>", dom) == SECTIONS and dom.count('<tr class="winner">') == 1
    assert ODD in unescape(re.search("<h1>(.*?)</h1>", dom)[1]) and "<script" not in dom and "<b " not in dom
    assert {source[:11] for source in re.findall(r'(?:src|href)="(.*?)"', dom)} == {"data:image/"}
    pixels = cv2.imread(str(tmp_path / "page.png"))[..., ::-1]

    def rows_of(colour):
        return np.flatnonzero((pixels == list(bytes.fromhex(colour[1:]))).all(2).sum(1) > 20)

    assert rows_of("#1c7c45")[0] < 100, "the verdict comes first"
    assert len(rows_of(plots.GAP)) > 100, "the residuals are drawn, with their gap"


@pytest.mark.parametrize(
    ("camera", "verdict", "sections"),
    [
        (lambda: scrambled(run()[1]), "good", SECTIONS),
        (lambda: run(seed=6)[1], "rejected", [SECTIONS[k] for k in (0, 2, 5, 6)]),
        (lambda: PoseStream([]), "rejected", SECTIONS[:1]),
    ],
)
def test_every_run_gets_a_report(tmp_path, camera, verdict, sections):
    text = report(tmp_path, run()[0], camera()).read_text()
    assert f'class="{verdict}"' in text and re.findall("<h2>(.*?)</h2>", text) == sections
    assert ("tf2_echo" in text) == ("Do not move a robot" not in text) == (verdict == "good")


def test_the_miss_and_its_map_come_before_the_details(tmp_path):
    cell = WorkCell("eye-in-hand", 0, Flaws(geometry=1))
    result, evidence = solve(*habits.stopping(cell, habits.stop_angles(cell, 20)), Settings(work_box=TABLE))
    write_report(tmp_path / "report.html", CellCalibration({"": result}, {"": evidence}))
    first = (tmp_path / "report.html").read_text().partition("<details>")[0]
    assert re.findall("<th>(.*?)</th>", first) == ["expected miss", "work box", "best step"]
    assert f"{1e3 * result.expected_miss_m:.2f} mm" in first and '<img alt="Where it misses"' in first
    as_is, corrected = plots.miss_maps(result.miss_map, TABLE, result.target_m).axes
    assert [text.get_text() for text in corrected.texts] == [
        f"{1e3 * each:.1f}" for each in np.ravel(result.miss_map["corrected_m"])
    ]
    assert as_is.texts[1].get_position() == pytest.approx((0.405, -0.24)), "a row runs along x"
    places = {line.get_label(): line.get_xydata()[0].tolist() for line in as_is.lines}
    assert places == {"robot": [0, 0], "board": result.target_m[:2]}
