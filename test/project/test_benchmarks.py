"""Each benchmark imports. With --benchmarks, its quick mode runs and prints a table. Nothing here judges speed."""

import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "benchmarks"
SCRIPTS = sorted(path.stem for path in FOLDER.glob("*.py") if '"__main__"' in path.read_text())
MODULES = sorted(".".join(path.relative_to(FOLDER).with_suffix("").parts) for path in FOLDER.rglob("[!_]*.py"))
NEEDS = {
    "corrector": "rclpy",
    "footage": "rclpy",
    "load": "rclpy",
    "page": "rclpy",
    "peers": "kinhec",
    "speed": "kinhec",
    "uncertainty": "kinhec",
}
# These fork, start ROS or set OpenCV's threads. The others run here, which spares each the import of torch.
OWN_PROCESS = {"corrector", "detector", "footage", "guidance", "habits", "load", "page", "speed"}


def output_of(name, flags, monkeypatch, capsys):
    if name in OWN_PROCESS:
        result = subprocess.run([sys.executable, FOLDER / f"{name}.py", *flags], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout
    monkeypatch.syspath_prepend(FOLDER)
    assert runpy.run_path(str(FOLDER / f"{name}.py"))["main"](flags) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("name", MODULES)
def test_every_module_imports(name):
    pytest.importorskip(NEEDS.get(name, "numpy"))
    assert FOLDER in Path(importlib.import_module(name).__file__).resolve().parents, "another module has its name"


@pytest.mark.benchmark_run
@pytest.mark.parametrize("name", [name for name in SCRIPTS if name != "opencv_peer"])
def test_quick_mode(name, tmp_path, monkeypatch, capsys):
    pytest.importorskip(NEEDS.get(name, "numpy"))
    text = output_of(name, ["--quick", "--out", str(tmp_path)], monkeypatch, capsys)
    if text.startswith("Skipped") and "|" not in text:
        pytest.skip(text)
    assert re.search(r"^\|.*\d.*\|$", text, re.MULTILINE), text
