"""The package as a ROS workspace builds it."""

import os
import shutil
import subprocess

import pytest
from ros_graph import StaticListener
from scenarios import calibrates, sees

from handeye_gan.ros.parameters import NODES
from handeye_gan.sim.rig import Rig


@pytest.mark.skipif(not shutil.which("colcon"), reason="colcon is not installed")
def test_colcon_builds_nodes_that_calibrate(graph, sources):
    workspace = sources.parents[1]
    subprocess.run(["colcon", "build"], cwd=workspace, check=True)
    prefix = workspace / "install" / "handeye_gan"
    assert all(os.access(prefix / "lib/handeye_gan" / name, os.X_OK) for name in NODES)
    for folder in ("launch", "config"):
        assert sorted(os.listdir(prefix / "share/handeye_gan" / folder)) == sorted(os.listdir(sources / folder))

    sourced = ["bash", "-c", 'cd "$0" && . install/local_setup.bash && exec "$@"', workspace]
    where = subprocess.check_output(
        [*sourced, "python3", "-c", "import handeye_gan as h; print(h.__file__)"], text=True
    )
    assert where.startswith(str(prefix))
    assert subprocess.check_output([*sourced, "which", "handeye-gan"], text=True).startswith(str(prefix))
    nodes = {"simulator": {"images": False, "speed": 10}, "pose_buffer": {}, "calibrator": {"method": "gan"}}
    for name, parameters in nodes.items():
        graph.start(name, [*sourced, prefix / "lib/handeye_gan" / name], **parameters)
    calibrates(graph, 300)
    sees(graph, StaticListener(graph), Rig().T_parent_child)
