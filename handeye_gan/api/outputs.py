"""The files that `calibrate` writes."""

from collections.abc import Iterable
from pathlib import Path

from handeye_gan.api.cell_file import CellOptions, concerning_camera
from handeye_gan.api.messages import warn, warn_of_placeholders
from handeye_gan.calibration.cell import CellCalibration
from handeye_gan.errors import InputError
from handeye_gan.io import atomic, saved
from handeye_gan.io.arm_check import with_description
from handeye_gan.io.bags import is_bag
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record


def check_outputs(output: Path | None, report: Path | None, inputs: Iterable[Path]) -> None:
    """Raises if writing these would destroy anything."""
    taken = [path.resolve() for path in inputs]
    for path in filter(None, (output, report)):
        if clash := _clash(path, taken, is_report=path is report):
            raise InputError(f"{path} {clash}; give another name")
        taken.append(path.resolve())


def _clash(path: Path, taken: list[Path], is_report: bool) -> str:
    if path.is_dir():
        return "is a folder"
    if path.resolve() in taken:
        return "is a file that this command uses already"
    if is_bag(path):
        return "belongs to a bag"
    if is_report and path.exists() and path.suffix.lower() not in (".html", ".htm"):
        return "exists, and a report replaces only an .html file"
    return ""


def records_of(result: CellCalibration, cell: CellOptions) -> saved.Cameras:
    urdfs = {name: Urdf(options.urdf) if options.urdf else None for name, options in cell.cameras.items()}
    return {
        name: with_description(Record.of(calibration, result.evidence[name]), urdfs[name])
        for name, calibration in result.calibrations.items()
    }


def save(records: saved.Cameras, cell_file: Path | None, path: Path) -> None:
    for name, record in records.items():
        with concerning_camera(cell_file, name):
            warn_of_placeholders(record.calibration.parent_frame, record.calibration.child_frame)
    if any(record.calibration.verdict != "good" for record in records.values()) and atomic.is_claimed(path):
        tell_of_copy(aside := path.with_suffix(f".weak{path.suffix}"), saved.save_on_top(aside, records))
        raise InputError(f"a calibrator runs on {path}, so this weak result is in {aside}; to use it, copy it over")
    tell_of_copy(path, saved.save_on_top(path, records))


def write_report(path: Path, result: CellCalibration) -> None:
    from handeye_gan.io import report  # Matplotlib is slow to load

    tell_of_copy(path, report.write_report(path, result))


def tell_of_copy(path: Path, aside: Path | None) -> None:
    if aside:
        warn(f"{path} held something else, which is kept as {aside}")
