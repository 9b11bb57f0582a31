"""The operator's page in Chromium, against the real nodes and the simulator."""

import json
import re
import socket
from urllib.request import ProxyHandler, build_opener

import numpy as np
from browser import Browser
from ros_graph import StaticListener

from handeye_gan.io import saved
from handeye_gan.sim.rig import BOARD, FRAMES, SQUARE_M


def address(graph):
    return graph.wait(lambda: re.findall(r"(http://\S+)\n", graph.log("page")))[0]


def shows(graph, browser, name, text):
    graph.wait(lambda: text in browser.text(name))


def press(browser, button):
    browser.click(button)
    assert browser.text("question")
    browser.click("yes")


def test_an_operator_collects_accepts_downloads_and_sees_a_knock(graph, tmp_path):
    graph.start("simulator", speed=2)
    graph.start("checkerboard", board=BOARD, square_m=SQUARE_M)
    graph.start("pose_buffer")
    graph.start("calibrator", period_s=0, propose_only=True, work_box="0.3,-0.3,0,0.6,0.3,0.2", tool=[0.0, 0.0, 0.15])
    graph.start("page", port=0)
    listener, url = StaticListener(graph), address(graph)
    graph.collected(150)
    assert graph.node.count_subscribers("overlay") == 0

    with Browser(tmp_path) as browser:
        browser.send("Page.navigate", url=url)
        shows(graph, browser, "state", "Collecting")
        graph.wait(lambda: not browser.text("no-image"))
        assert browser.value("document.getElementById('accept').disabled")
        press(browser, "recalibrate")
        shows(graph, browser, "state", "waits for Accept")
        graph.wait(lambda: graph.status("calibrator")["next_view"] == browser.text("advice") != "")
        assert browser.text("joints").count("°") == 7

        shows(graph, browser, "proposed", "good, with an expected miss of")
        shows(graph, browser, "proposed-map", "board")
        assert browser.value("[...document.getElementById('downloads').children].map((each) => each.id)") == [
            "get-report"
        ]
        browser.click("accept")
        assert FRAMES.child in browser.text("question")
        browser.click("no")
        graph.status("calibrator", state="proposed")
        assert listener.lookup(FRAMES.effector, FRAMES.child) is None
        browser.click("accept")
        graph.collected(400)
        assert graph.call("recalibrate").success, "a solve while the operator reads does not void the question"
        browser.click("yes")
        shows(graph, browser, "box", "The rms within x 0.30 to 0.60, y -0.30 to 0.30")
        assert "with a tool at (0, 0, 0.15) m" in browser.text("box") and not browser.text("proposed")
        shows(graph, browser, "as-is-map", "robot")
        shows(graph, browser, "of", "last checked at")
        assert browser.text("miss") == f"{float(graph.status('calibrator')['expected_miss_mm']):.2f} mm"
        assert browser.text("step").startswith("Best step") and not browser.text("error") + browser.text(
            "corrected-map"
        )
        browser.click("details-title")
        shows(graph, browser, "verdict", "good")
        published = graph.wait(lambda: listener.edges and listener.lookup(FRAMES.effector, FRAMES.child) is not None)
        assert published and browser.text("error").endswith(" mm")

        for name, file in {
            "matrix": "matrix.txt",
            "report": "report.html",
            "corrected-urdf": "corrected-urdf.urdf",
        }.items():
            graph.wait(lambda name=name: browser.value(f"!!document.getElementById('get-{name}')"))
            browser.click(f"get-{name}")
            graph.wait((tmp_path / f"handeye-{file}").exists)
        matrix = np.loadtxt(tmp_path / "handeye-matrix.txt")
        np.testing.assert_allclose(matrix, listener.lookup(FRAMES.effector, FRAMES.child), atol=1e-9)
        assert "with a tool at (0, 0, 0.15) m" in (tmp_path / "handeye-report.html").read_text()
        stored_m = saved.load(graph.folder / "handeye_gan/calibration.yaml")[0].calibration.expected_miss_m
        assert (
            f"{1e3 * stored_m:.2f} mm" == browser.text("miss")
            and browser.text("miss") in (tmp_path / "handeye-report.html").read_text()
        )
        assert "Next view" in (tmp_path / "handeye-report.html").read_text()
        assert FRAMES.child in (tmp_path / "handeye-corrected-urdf.urdf").read_text()
        shows(graph, browser, "answer", "⚠ Downloaded handeye-corrected-urdf.urdf. The calibration holds no correction")
        for size in ((1920, 1080), (768, 1024)):
            browser.resize(*size)
            assert browser.value("document.documentElement.scrollWidth <= innerWidth")

        assert graph.call("knock_camera").success
        shows(graph, browser, "state", "✖ The camera or the target has moved")
        # The state and the figures come on different topics.
        graph.wait(lambda: browser.text("miss") == "unknown" and browser.text("of").startswith("Withdrawn"))
        assert not browser.text("answer") and "none" in browser.text("verdict")
        graph.wait(lambda: not browser.value("!!document.getElementById('get-matrix')"))
        assert "was withdrawn" in json.loads(graph.call("_exports").message)["matrix"]["lack"]
        assert "was withdrawn" in graph.call("_report_text").message
        browser.click("accept")
        assert "only the target moved" in browser.text("question")
        browser.click("no")
        press(browser, "reset")
        shows(graph, browser, "answer", "✔ dropped")
        assert not browser.errors
    graph.wait(lambda: graph.node.count_subscribers("overlay") == 0)


def test_it_tells_of_silence_recovers_and_keeps_names_as_text(graph, tmp_path):
    frame = "<img/src/onerror=alert(1)>"
    graph.start("pose_buffer", base_frame=frame)
    graph.start("page", port=0)
    with Browser(tmp_path) as browser:
        browser.send("Page.navigate", url=address(graph))
        shows(graph, browser, "advice", frame)
        assert browser.value("document.images.length") == 0 and browser.text("advice").startswith("⚠ The calibrator")
        shows(graph, browser, "alert", "The calibrator node is silent")
        graph.stall("page", 0, meanwhile=lambda: shows(graph, browser, "alert", "Connection lost"))
        shows(graph, browser, "alert", "The calibrator node is silent")
        assert graph.stop("pose_buffer") == 0
        shows(graph, browser, "alert", "The pose_buffer node is silent")
        assert graph.stop("page") == 0 and "Traceback" not in graph.log("page")


def test_a_busy_port_gives_way_to_a_free_one(graph):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        graph.start("page", port=taken.getsockname()[1])
        with build_opener(ProxyHandler({})).open(address(graph), timeout=30) as response:
            assert b"Hand-eye" in response.read()
    assert "is busy" in graph.log("page")
