import itertools
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# A domain for each test, so that none meets the remains of a killed node.
_DOMAINS = itertools.count()
# Importing torch costs more than a solve, so only the tests of a whole calibration ask for the GAN.
_DEFAULTS = {"calibrator": {"method": "park"}}


def pytest_pycollect_makemodule(module_path, parent):
    if not find_spec("rclpy"):
        pytest.skip("the nodes need ROS 2: run scripts/test, or source a ROS install")


@pytest.fixture
def graph(tmp_path):
    from ros_graph import Graph

    lane = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 4
    with Graph(tmp_path, 20 + 20 * lane + next(_DOMAINS) % 20, _DEFAULTS) as graph:
        yield graph


@pytest.fixture
def cell(graph):
    """A simulated Panda with noisy board poses, and the buffer."""
    graph.start("simulator", images=False, speed=5)
    graph.start("pose_buffer")
    return graph


@pytest.fixture
def filled(graph):
    """A buffer that gets over 300 views at once, from the test's own process."""
    from player import Feed

    graph.start("pose_buffer")
    graph.feed = Feed(graph)
    return graph


@pytest.fixture
def short_lease(graph, tmp_path, project, monkeypatch):
    """Makes DDS forget the nodes that start from now on 6 s after they are killed, and not 20."""
    lease = "<discovery_config><leaseDuration><sec>6</sec></leaseDuration>"
    profile = tmp_path / "short_lease.xml"
    profile.write_text((project / "config/fastdds_shm.xml").read_text().replace("<discovery_config>", lease))
    for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
        monkeypatch.setenv(name, str(profile))


@pytest.fixture
def faulty():
    """The command of a node that has the named fault."""
    return lambda fault: [sys.executable, Path(__file__).with_name("faulty_node.py"), fault]
