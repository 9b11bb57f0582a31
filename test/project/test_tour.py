"""The tour's and the README's commands print what those pages show."""

import shutil

import pytest
from transcripts import assert_shows, follow

from handeye_gan.sim.arms import PANDA

DOMAIN = "9"  # which no other test uses


def test_the_tour(project, tmp_path):
    pytest.importorskip("rclpy", reason="the tour's corrector needs ROS 2")
    # The script would also link the nodes anew, under the tests that are running them.
    demo, folder = tmp_path / "scripts/demo", tmp_path / "out"
    demo.parent.mkdir(), folder.mkdir()
    demo.write_text(f"#!/bin/sh\n{(project / 'scripts/demo').read_text().splitlines()[-1]}\n")
    demo.chmod(0o755)
    assert follow(project / "docs/tour.md", folder, ROS_DOMAIN_ID=DOMAIN, root=str(project)) == 9
    assert (folder / "report.html").is_file() and (folder / "both.html").is_file()


def test_the_readmes_real_result(project, data, tmp_path):
    folder = shutil.copytree(data / "franka_joints", tmp_path / "franka")
    folder.chmod(0o755)
    (folder / "panda.urdf").write_text(PANDA.urdf())
    assert follow(project / "README.md", folder) == 1


@pytest.mark.parametrize(
    ("right", "wrong"), [("GOOD", "WEAK"), ("2.13", "2.45"), ("457.1", "458.5"), ("40", "41"), ("of 40", "")]
)
def test_a_page_that_is_out_of_date_fails(right, wrong):
    shown, printed = "GOOD: miss 2.10 mm at 457.\n...\nof 40", "GOOD:  miss\n2.13 mm at 457.1 and more, of 40"
    assert_shows(shown, printed)
    with pytest.raises(AssertionError):
        assert_shows(shown, printed.replace(right, wrong))
