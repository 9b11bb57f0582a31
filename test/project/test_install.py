"""What the install page and package.xml ask for."""

import re
from xml.etree import ElementTree

from packaging.requirements import Requirement

# Looked up in ros/rosdistro for Humble, Jazzy and Kilted. Look up a new one before adding it.
ROSDEP_KEYS = {
    f"python3-{name}"
    for name in ("hypothesis", "matplotlib", "numpy", "opencv", "pytest", "scipy", "tornado", "tqdm", "venv", "yaml")
}
KEY_NAMES = {"opencv-python-headless": "opencv", "PyYAML": "yaml"}


def test_each_library_has_a_rosdep_key_or_stands_in_the_pip_line(project):
    depends = {each.text for each in ElementTree.parse(project / "package.xml").iter() if each.tag.endswith("depend")}
    assert {key for key in depends if key.startswith("python3-")} <= ROSDEP_KEYS
    assert {"rosbag2_storage_mcap", "python3-venv"} <= depends
    line = re.search(r"^pip install (torch .*)", (project / "docs/install.md").read_text(), re.MULTILINE)[1]
    assert '"setuptools<80"' in line and '"packaging>=24"' in line
    assert '"numpy==$numpy"' in line, "no one range fits the OpenCV of both Jazzy and Lyrical"
    required = re.findall(r'^ +"([\w.-]+)>=', (project / "setup.py").read_text(), re.MULTILINE)
    assert len(required) > 10
    for name in required:
        assert (f"python3-{KEY_NAMES.get(name, name)}" in depends) != (name in line.split() or f'"{name}>=' in line), (
            name
        )


def test_ubuntu_22_04s_matplotlib_is_allowed(project):
    assert Requirement(re.search(r'"(matplotlib.*)"', (project / "setup.py").read_text())[1]).specifier.contains(
        "3.5.1"
    )


def test_no_progress_bar_is_drawn_into_a_log(project):
    bars = [
        bar
        for file in [*project.glob("handeye_gan/**/*.py"), *project.glob("demo/*.py")]
        for bar in re.findall(r"(?s)with tqdm\(.*? as ", file.read_text())
    ]
    assert bars and all("disable=None" in bar for bar in bars)
