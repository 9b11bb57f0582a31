"""The cameras of one robot, solved together. A single camera is a cell of one, whose name is empty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.pipeline import Camera, solve_together
from handeye_gan.calibration.result import VERDICTS, Calibration
from handeye_gan.calibration.summary import printable, summary
from handeye_gan.errors import InputError
from handeye_gan.solvers.interface import Progress, silent

FORMAT = 2  # of a cell's JSON and of its file
MAX_CAMERAS = 16  # the normal matrix is dense, so beyond this its inverse outweighs the cameras' own work


@dataclass(frozen=True, eq=False)
class CellCalibration:
    """Each camera's result and evidence, by its name."""

    calibrations: dict[str, Calibration]
    evidence: dict[str, Evidence] = field(repr=False)
    _save: Callable[[Path | str], None] | None = field(default=None, init=False, repr=False)  # as a camera's

    def save(self, path: Path | str) -> None:
        """Writes the file that `load` and the nodes take. A cell's that is there becomes its history."""
        if self.rejected:
            raise InputError(f"a cell with a rejected camera is not saved: {self.headline}")
        if self._save is None:
            raise InputError("a changed copy of a result is not saved")
        self._save(path)

    @property
    def verdict(self) -> str:
        return min((each.verdict for each in self.calibrations.values()), key=VERDICTS.index)

    @property
    def rejected(self) -> list[str]:
        return [name for name, each in self.calibrations.items() if each.verdict == "rejected"]

    @property
    def headline(self) -> str:
        return printable(", ".join(f"{name} {each.verdict}" for name, each in self.calibrations.items()))

    def as_dict(self) -> dict[str, Any]:
        """Returns what `--json` prints."""
        cameras = {name: calibration.as_dict() for name, calibration in self.calibrations.items()}
        return cameras.get("") or {"format": FORMAT, "verdict": self.verdict, "cameras": cameras}

    def summary(self) -> str:
        texts = {name: summary(each, self.evidence[name].advice.text) for name, each in self.calibrations.items()}
        return joined(texts, f"The cell is {self.verdict.upper()}: {self.headline}.")


def joined(texts: Mapping[str, str], of_the_cell: str) -> str:
    """Returns a single camera's text, or each one's under its name and then the cell's."""
    parts = (f"Camera {printable(name)}\n{text}" for name, text in texts.items())
    return texts.get("") or "\n\n".join([*parts, of_the_cell])


def calibrate_cell(cameras: Mapping[str, Camera], progress: Progress = silent) -> CellCalibration:
    results = solve_together(cameras, progress)
    calibrations = {name: calibration for name, (calibration, _) in results.items()}
    return CellCalibration(calibrations, {name: evidence for name, (_, evidence) in results.items()})
