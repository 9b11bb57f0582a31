"""Runs a page's commands, and compares what they print with what the page shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

NUMBER = r"-?\d+\.\d*|(?<![\w.])\d+(?![\w.])"
GAP = "..."
# These follow the computer's speed, the GAN's rounding, and a single outlier.
VOLATILE = re.compile(r"^ *(initial guess|poses|residual) .*$", re.MULTILINE)
# Another OpenCV finds the corners a little elsewhere: a figure may be off by a tenth, but by at most 0.3 mm or 0.3°.
SHARE, MOST = 0.1, 0.3


def steps(page):
    """A file to save as (name, text, None), and a command as (None, command, shown output)."""
    for name, language, text in re.findall(r"(?:as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if name:
            yield name, text, None
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                yield None, command, shown


def follow(page, folder, **variables):
    """Returns how many commands ran."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env, count = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"} | variables, 0
    for name, text, shown in steps(page):
        if name:
            (folder / name).write_text(text)
            continue
        merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        result = subprocess.run(["bash", "-c", text], cwd=folder, env=env, text=True, timeout=600, **merged)
        assert result.returncode == 0, f"{text}\n{result.stdout}"
        assert_shows(shown, result.stdout)
        count += 1
    return count


def assert_shows(shown, printed):
    """The same words in the same order, wherever the lines break, and nearly the same numbers."""
    shown, printed = (" ".join(VOLATILE.sub(r"\1", text).split()) for text in (shown, printed))
    parts = [map(re.escape, re.split(NUMBER, part.strip())) for part in shown.split(GAP)]
    found = re.fullmatch(".*?".join(f"({NUMBER})".join(words) for words in parts), printed)
    assert found, f"shown:   {shown}\nprinted: {printed}"
    for expected, number in zip(re.findall(NUMBER, shown.replace(GAP, " ")), found.groups(), strict=True):
        last_digit = 10.0 ** -len(expected.partition(".")[2])
        leeway = min(SHARE * abs(float(expected)) + last_digit, MOST) if "." in expected else 0
        assert float(number) == pytest.approx(float(expected), abs=leeway + 1e-9), printed
