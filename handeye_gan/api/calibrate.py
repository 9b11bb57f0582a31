"""The function that Python programs call."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, overload

from handeye_gan.api.arguments import Arguments
from handeye_gan.api.reading import camera_of
from handeye_gan.calibration.cell import CellCalibration, calibrate_cell
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.cli import outputs
from handeye_gan.cli.console import warn, warnings_to
from handeye_gan.cli.keys import OF_THE_TASK, defaults, files_of, speaking_of_keys
from handeye_gan.errors import InputError
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.io.text import path_of
from handeye_gan.solvers.interface import silent

_CALLER = 4  # the stack level: past `_python_warnings`, contextlib and `calibrate`
_Result = TypeVar("_Result", Calibration, CellCalibration)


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
    mounting: str = "eye-in-hand",
    method: str | None = None,
    seed: int = 0,
    paired: bool = False,
    known: str = "",
    cell: Path | str | None = None,
    report: Path | str | None = None,
    **options: Any,
) -> Calibration | CellCalibration:
    """Where the camera is, from the effector's poses in the base and the target's poses in the camera.

    The streams need no common rate, clock, order or stamps. `paired` says that their rows belong together, and
    `known`, as in "z=0.35", gives what a planar robot cannot show.

    `options` are the command's flags, with underscores: `joints` and `urdf` stand for `robot`, `images` or `corners`
    for `camera`, and `bag` for both. Joints, images, corners and `intrinsics` may be in memory. `cell` solves a cell
    file's cameras together.

    Data that cannot give a sound answer give the verdict `rejected`, with findings that say why. Unusable arguments
    raise ValueError.
    """
    settings = {"mounting": mounting, "method": method, "seed": seed, "paired": paired, "known": known}
    with _python_warnings():
        with speaking_of_keys():
            arguments = Arguments.of({"robot": robot, "camera": camera, **options}, settings)
        report = None if report is None else path_of(report, "`report`")
        return _one_camera(arguments, report) if cell is None else _cell(path_of(cell, "`cell`"), arguments, report)


def _one_camera(arguments: Arguments, report: Path | None) -> Calibration:
    with speaking_of_keys():
        if report:
            outputs.check_outputs(None, report, files_of(arguments.options).values())
        camera = camera_of(arguments)
    calibration, evidence = solve(camera.robot, camera.detections, camera.settings, camera.frames)
    if report:
        from handeye_gan.io.report import write_report  # Matplotlib is slow to load

        _write_report(report, partial(write_report, report, calibration, evidence))
    if calibration.verdict == "rejected":
        return calibration
    record = outputs.record_of(calibration, evidence, arguments.options)
    return _with_save(calibration, partial(outputs.save_record, record))


def _cell(path: Path, arguments: Arguments, report: Path | None) -> CellCalibration:
    from handeye_gan.cli.cell_data import read_cameras  # these load OpenCV
    from handeye_gan.cli.cell_file import read_cell_file

    given = {key: value for key, usual in defaults().items() if (value := getattr(arguments.options, key)) != usual}
    if misplaced := [f"`{key}`" for key in (*given, *arguments.in_memory) if key not in OF_THE_TASK]:
        raise InputError(f"with `cell`, each camera's data and options go into {path}; found {', '.join(misplaced)}")
    options = read_cell_file(path, given)
    outputs.check_outputs(None, report, [path, *(file for own in options.values() for file in files_of(own).values())])
    cell = calibrate_cell(read_cameras(path, options, silent))
    if report:
        from handeye_gan.io.report import write_cell_report

        _write_report(report, partial(write_cell_report, report, cell))
    if cell.rejected:
        return cell
    return _with_save(cell, partial(outputs.save_cell, path, outputs.records_of(cell, options)))


def _write_report(path: Path, write: Callable[[], Path | None]) -> None:
    """A report that cannot be written must not cost the result."""
    try:
        outputs.tell_of_copy(path, write())
    except InputError as error:
        warn(f"there is no report: {error}")


def _with_save(result: _Result, write: Callable[[Path], None]) -> _Result:
    savable = replace(result)
    object.__setattr__(savable, "_save", partial(_save, write))  # it is frozen
    return savable


def _save(write: Callable[[Path], None], name: Path | str) -> None:
    path = path_of(name, "the file to save")
    outputs.check_outputs(path, None, [])
    with _python_warnings(_CALLER + 1), speaking_of_keys():
        write(path)


@contextmanager
def _python_warnings(stacklevel: int = _CALLER) -> Iterator[None]:
    """What the command would print. They come at the end, so that they point at the caller's line."""
    messages: list[str] = []
    try:
        with warnings_to(messages.append):
            yield
    finally:
        for message in messages:
            warnings.warn(message, stacklevel=stacklevel)
