import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# On arrays this small, a library's threads only spin while they wait for a busy core.
os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--benchmarks", action="store_true", help="also run each benchmark's quick mode, for a release")


def pytest_configure(config):
    config.addinivalue_line("markers", "benchmark_run: runs a benchmark, so it is left out without --benchmarks")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--benchmarks"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("benchmark_run")])
        items[:] = [item for item in items if not item.get_closest_marker("benchmark_run")]


@pytest.fixture(scope="session")
def data():
    """Other people's recordings, which are not part of this repository."""
    folder = Path(os.environ.get("HANDEYE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set HANDEYE_DATA to the folder of public recordings")
    return folder


@pytest.fixture(scope="session")
def project():
    return Path(__file__).resolve().parents[1]


@pytest.fixture
def sources(project, tmp_path):
    """A copy of what a release holds, since building writes beside it."""
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log", "out")
    return shutil.copytree(project, tmp_path / "src" / "handeye_gan", ignore=left_out)


@pytest.fixture(scope="session")
def stored():
    """A calibration file as format 1 stores it, with one earlier result. Every release must open it unchanged."""
    return Path(__file__).with_name("stored") / "format1.yaml"
