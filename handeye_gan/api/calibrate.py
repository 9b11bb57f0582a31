"""The function that Python programs call, and the solve that the command shares with it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, overload

from handeye_gan.api import outputs
from handeye_gan.api.cell_checks import read_cameras
from handeye_gan.api.cell_file import CellOptions
from handeye_gan.api.messages import speaking_of_keys, warn
from handeye_gan.api.options import DESCRIPTIONS, suggestion
from handeye_gan.calibration.cell import CellCalibration, calibrate_cell
from handeye_gan.calibration.result import Calibration
from handeye_gan.errors import InputError
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.saved import Cameras
from handeye_gan.io.text import path_of
from handeye_gan.solvers.interface import Progress, silent

_CALLER = 4  # the stack level: past `_python_warnings`, contextlib and `calibrate`
_NO_ARGUMENTS = {
    "output": "call `save` on the result",
    "no_refine": "only the command gives a method's own answer",
    "json": "call `as_dict` on the result",
    "target": "it names a board that a cell's cameras share; the board's frame is `target_frame`",
}


@overload
def calibrate(*, cell: Path | str, **options: Any) -> CellCalibration: ...
@overload
def calibrate(
    robot: PoseStream | Path | str | None = None, camera: PoseStream | Path | str | None = None, **options: Any
) -> Calibration: ...
def calibrate(
    robot: PoseStream | Path | str | None = None,
    camera: PoseStream | Path | str | None = None,
    *,
    cell: Path | str | None = None,
    report: Path | str | None = None,
    **options: Any,
) -> Calibration | CellCalibration:
    """Returns where the camera is, from the effector's poses in the base and the target's poses in the camera.

    The streams need no common rate, clock, order or stamps. `paired` says that their rows belong together, and
    `known`, as in "z=0.35", gives what a planar robot cannot show.

    `options` are the command's flags, with underscores: `joints` and `urdf` stand for `robot`, `images` or `corners`
    for `camera`, and `bag` for both. Joints, images, corners and `intrinsics` may be in memory. `cell` solves a cell
    file's cameras together.

    Data that cannot give a sound answer give the verdict `rejected`, with findings that say why. Unusable arguments
    raise ValueError.
    """
    if unknown := [key for key in options if key in _NO_ARGUMENTS or key not in DESCRIPTIONS]:
        key = unknown[0]
        advice = _NO_ARGUMENTS.get(key) or suggestion(key, [*DESCRIPTIONS, "cell", "report"])
        raise InputError(f"there is no argument `{key}`; {advice}")
    given = {key: value for key, value in {**options, "robot": robot, "camera": camera}.items() if value is not None}
    with _python_warnings():
        cameras = CellOptions.of(given, None if cell is None else path_of(cell, "`cell`"))
        report = None if report is None else path_of(report, "`report`")
        outputs.check_outputs(None, report, cameras.files)
        whole = solve(cameras)
        try:
            if report:
                outputs.write_report(report, whole)
        except InputError as error:  # it must not cost the result
            warn(f"there is no report: {error}")
    result: Calibration | CellCalibration = replace(whole.calibrations[""]) if cell is None else whole
    if not whole.rejected:  # the result is frozen, and its own layer knows no files
        object.__setattr__(result, "_save", partial(_save, outputs.records_of(whole, cameras), cameras.path))
    return result


def solve(cell: CellOptions, progress: Progress = silent) -> CellCalibration:
    return calibrate_cell(read_cameras(cell, progress), progress)


def _save(records: Cameras, cell_file: Path | None, name: Path | str) -> None:
    path = path_of(name, "the file to save")
    outputs.check_outputs(path, None, [])
    with _python_warnings(_CALLER + 1):
        outputs.save(records, cell_file, path)


@contextmanager
def _python_warnings(stacklevel: int = _CALLER) -> Iterator[None]:
    """Turns what the command would print into warnings. They come at the end, and so point at the caller's line."""
    messages: list[str] = []
    try:
        with speaking_of_keys(listener=messages.append):
            yield
    finally:
        for message in messages:
            warnings.warn(message, stacklevel=stacklevel)
