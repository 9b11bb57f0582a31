"""The live calibrator's file: what it starts from, and keeping it up to date whatever the disk does."""

from pathlib import Path

from handeye_gan.errors import InputError
from handeye_gan.geometry.frames import Frames
from handeye_gan.io import saved
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record


class Store:
    def __init__(self, path: Path) -> None:
        self.path, self.trouble = path, ""
        self._saved: Record | None = None

    def open(self, source: Path, names: Frames, mounting: str, propose_only: bool) -> Ledger:
        """Of a `source` that is not our own file, only the results for these frames are taken."""
        records = []
        try:
            records = saved.load(source) if source.exists() else []
        except saved.CellFileError as error:
            if source == self.path:  # the first result would take the other cameras off the robot
                raise InputError(
                    f"{error}. Give the calibrator a calibration_file of its own; publish.launch.py takes this one"
                ) from error
        except (InputError, OSError) as error:
            self.trouble = f"{error}. It is not published, and a new result will keep a copy of it."
        records = [each for each in records if source == self.path or each.is_for(names, mounting)]
        ledger = Ledger(names, mounting, records, propose_only)
        self._saved = ledger.published
        if ledger.earlier and not ledger.published:
            self.trouble = f"{self.path} is for other frames or another mounting, so it is not published."
        return ledger

    def holds(self, record: Record) -> bool:
        return record is self._saved

    def save(self, ledger: Ledger) -> Path | None:
        """Returns where an unreadable file was copied, if one was in the way."""
        record = ledger.published
        if record is None or self.holds(record):
            return None
        try:
            aside = saved.save(self.path, [record, *ledger.earlier])
        except InputError as error:
            self.trouble = f"The result is published but not saved: {error}."
            return None
        self._saved, self.trouble = record, ""
        return aside
