"""Each benchmark's quick mode runs and prints a table. Nothing here judges speed."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "benchmarks"
SCRIPTS = sorted(path.stem for path in FOLDER.glob("*.py") if '"__main__"' in path.read_text())
NEEDS = {"load": "rclpy", "page": "rclpy", "peers": "kinhec", "speed": "kinhec", "uncertainty": "kinhec"}


@pytest.mark.parametrize("name", [name for name in SCRIPTS if name != "opencv_peer"])
def test_quick_mode(name, tmp_path):
    pytest.importorskip(NEEDS.get(name, "numpy"))
    flags = ["--quick", "--out", tmp_path]
    result = subprocess.run([sys.executable, FOLDER / f"{name}.py", *flags], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    if result.stdout.startswith("Skipped") and "|" not in result.stdout:
        pytest.skip(result.stdout)
    assert re.search(r"^\|.*\d.*\|$", result.stdout, re.MULTILINE), result.stdout
