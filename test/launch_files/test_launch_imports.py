"""`ros2 launch` runs on the system's Python, so a launch file may import nothing that comes from pip."""

import ast
import subprocess
import sys

from handeye_gan.sim.rig import BOARD, SQUARE_M


def imported(file):
    """Yields every module that the file imports, within functions too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_all_that_they_import_beside_launch_loads_without_site_packages(project):
    files = [*project.glob("launch/*.launch.py"), project / "handeye_gan/ros/launching.py"]
    modules = {name for file in files for name in imported(file)} - {"handeye_gan.ros.launching"}
    others = sorted(name for name in modules if name.partition(".")[0] not in ("launch", "launch_ros"))
    assert "handeye_gan.ros.parameters" in others
    subprocess.run([sys.executable, "-S", "-E", "-c", f"import {', '.join(others)}"], cwd=project, check=True)


def test_the_demo_looks_for_the_simulators_board(project):
    assert f'"board": "{BOARD}", "square_m": "{SQUARE_M}"' in (project / "launch/demo.launch.py").read_text()
