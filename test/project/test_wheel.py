"""A built wheel, in a new environment that holds what the wheel asks for and no ROS."""

import json
import subprocess
import sys
import venv
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def needed(distribution, found):
    for requirement in map(Requirement, distribution.requires or []):
        name = canonicalize_name(requirement.name)
        if name not in found and (not requirement.marker or requirement.marker.evaluate({"extra": ""})):
            try:
                found[name] = metadata.distribution(name)
            except metadata.PackageNotFoundError:
                pytest.skip(f"{name} was not installed by pip")
            needed(found[name], found)
    return found


def test_the_wheel_alone_calibrates_a_bag_of_images(sources, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, sources], check=True)
    venv.create(home := tmp_path / "env", symlinks=True)
    subprocess.run([*pip, "--python", home, "install", "--no-deps", *tmp_path.glob("*.whl")], check=True)
    (site,) = home.glob("lib/*/site-packages")
    # Linked, so that no test downloads torch.
    for distribution in needed(next(metadata.distributions(path=[str(site)])), {}).values():
        for top in {file.parts[0] for file in distribution.files or []} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(distribution.locate_file(top))

    def run(*words):
        return subprocess.run(words, cwd=tmp_path, env={"HOME": str(tmp_path)}, capture_output=True, text=True)

    command = home / "bin" / "handeye-gan"
    assert run(command, "simulate", "bag", "--images", "--duration", "12").returncode == 0
    result = run(command, "calibrate", "bag", "--board", "9x6", "--square", "0.025", "--json", "--report", "r.html")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["verdict"] == "good" and "data:image/png" in (tmp_path / "r.html").read_text()
    node = run(home / "bin" / "python", home / "lib" / "handeye_gan" / "calibrator")
    assert node.returncode == 2 and "needs ROS 2" in node.stderr
