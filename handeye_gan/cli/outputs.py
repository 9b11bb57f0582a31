"""The files that `calibrate` writes, for the command and for Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from handeye_gan.cli.console import warn, warn_of_placeholders
from handeye_gan.errors import InputError

if TYPE_CHECKING:
    from handeye_gan.calibration.cell import CellCalibration
    from handeye_gan.calibration.evidence import Evidence
    from handeye_gan.calibration.result import Calibration
    from handeye_gan.cli.keys import Options
    from handeye_gan.io.saved import Cameras
    from handeye_gan.online.record import Record


def save_record(record: Record, path: Path) -> None:
    from handeye_gan.io import atomic, saved

    warn_of_placeholders(record.calibration.parent_frame, record.calibration.child_frame)
    if record.calibration.verdict != "good" and atomic.is_claimed(path):
        tell_of_copy(aside := path.with_suffix(f".weak{path.suffix}"), saved.save_on_top(aside, record))
        raise InputError(f"a calibrator runs on {path}, so this weak result is in {aside}; to use it, copy it over")
    tell_of_copy(path, saved.save_on_top(path, record))


def record_of(calibration: Calibration, evidence: Evidence, options: Options) -> Record:
    from handeye_gan.io.arm_check import with_description
    from handeye_gan.io.urdf import Urdf
    from handeye_gan.online.record import Record

    return with_description(Record.of(calibration, evidence), Urdf(options.urdf) if options.urdf else None)


def records_of(cell: CellCalibration, options: Mapping[str, Options]) -> Cameras:
    return {name: record_of(each, cell.evidence[name], options[name]) for name, each in cell.calibrations.items()}


def save_cell(cell_file: Path, records: Cameras, path: Path) -> None:
    from handeye_gan.cli.cell_file import concerning_camera
    from handeye_gan.io import saved

    for name, record in records.items():
        with concerning_camera(cell_file, name):
            warn_of_placeholders(record.calibration.parent_frame, record.calibration.child_frame)
    tell_of_copy(path, saved.save_cell(path, records))


def tell_of_copy(path: Path, aside: Path | None) -> None:
    if aside:
        warn(f"{path} held something else, which is kept as {aside}")


def check_outputs(output: Path | None, report: Path | None, inputs: Iterable[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, (output, report)):
        if clash := _clash(path, taken, is_report=path is report):
            raise InputError(f"{path} {clash}; give another name")
        taken.append(path.resolve())


def _clash(path: Path, taken: list[Path], is_report: bool) -> str:
    from handeye_gan.io.bags import is_bag

    if path.is_dir():
        return "is a folder"
    if path.resolve() in taken:
        return "is a file that this command uses already"
    if is_bag(path):
        return "belongs to a bag"
    if is_report and path.exists() and path.suffix.lower() not in (".html", ".htm"):
        return "exists, and a report replaces only an .html file"
    return ""
