"""The live calibrator's file: what it starts from, and keeping it up to date whatever the disk and others do."""

import math
import os
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from handeye_gan.errors import InputError
from handeye_gan.io import atomic, saved
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.status import PROPOSED, WITHDRAWN

RETRY_S = 5.0  # after a failed write, and before a file that may still be being copied counts as damaged
CHECK_PERIOD_S = 60.0  # the time of the last check changes all along, and a write for each would wear the disk


class Store:
    def __init__(self, path: Path, ledger: Ledger) -> None:
        """Takes the file for this calibrator alone, and loads it into the ledger."""
        self.path, self._ledger, self._claim = path, ledger, ExitStack()
        self.trouble = ""
        self._is_unreadable = self._is_cell = False
        self._version: object = None
        self._lacking_s = math.inf  # when to write what a file from outside lacks
        self._written_s, self._retry_at_s = time.monotonic(), 0.0
        with atomic.exclusive(path):
            if not atomic.claim(self._claim, path):
                raise InputError(
                    f"another calibrator writes {path}. End it, or give this one its own namespace or calibration_file"
                )
            self._read()
        if self._is_cell:  # the first result would take the other cameras off the robot
            raise InputError(self.trouble)

    def close(self) -> None:
        self.update()
        self._written_s = self._retry_at_s = -CHECK_PERIOD_S
        self._lacking_s -= RETRY_S
        self.update()
        self._claim.close()

    def update(self) -> tuple[bool, Path | None]:
        """Takes what another program has saved, and saves what is new.

        Returns whether the ledger was loaded anew, and where an unreadable file was copied to.
        """
        if saved.version(self.path) == self._version and not self._is_due():
            return False, None
        with atomic.exclusive(self.path):
            is_loaded = saved.version(self.path) != self._version and self._read()
            return is_loaded, self._write() if self._is_due() else None

    def _read(self) -> bool:
        """Loads the file. Our results that it lacks join its history, and those that we have withdrawn stay so."""
        ledger, records = self._ledger, []
        self._version, self.trouble, self._is_unreadable, self._is_cell = saved.version(self.path), "", False, False
        try:
            records = saved.load(self.path) if os.path.exists(self.path) else []
        except saved.CellFileError as error:
            self._is_cell = True
            self.trouble = f"{error}. Give the calibrator a calibration_file of its own; publish.launch.py takes it."
        except InputError as error:
            self._is_unreadable = True
            self.trouble = f"{error}. It is not published, and a new result will keep a copy of it."
        ours = ledger.records()
        lacking = [each for each in ours if not any(map(each.is_same, records))]
        withdrawn = [each for each in ours if each.status.state == WITHDRAWN]
        merged = [next(filter(each.is_same, withdrawn), each) for each in records]
        if records:
            head = 1 + any(each.status.state == PROPOSED for each in merged[1:2])  # a full history loses its oldest
            ledger.load([*merged[:head], *lacking, *merged[head:]])
            if ledger.earlier and not ledger.published:
                self.trouble = f"{self.path} is for other frames or another mounting, so it is not published."
        is_whole = not lacking and [each.status for each in merged] == [each.status for each in records]
        self._lacking_s = math.inf if is_whole else time.monotonic() + (0 if records else RETRY_S)
        self._saved, self._checked = self._state(), ledger.status.checked
        return bool(records)

    def _state(self) -> object:
        ledger = self._ledger
        return ledger.published, ledger.proposal, replace(ledger.status, checked="")

    def _is_due(self) -> bool:
        now_s, ledger = time.monotonic(), self._ledger
        is_checked = ledger.status.checked != self._checked and now_s - self._written_s >= CHECK_PERIOD_S
        is_new = is_checked or now_s >= self._lacking_s or self._state() != self._saved
        return is_new and now_s >= self._retry_at_s and not self._is_cell

    def _write(self) -> Path | None:
        ledger = self._ledger
        try:
            aside = atomic.copy_aside(self.path) if self._is_unreadable else None
            self._is_unreadable = False
            if records := ledger.records():
                saved.write(self.path, records)
            else:  # the file held only a proposal, which has lapsed
                self.path.unlink(missing_ok=True)
        except (InputError, OSError) as error:
            self.trouble = f"The result and its status are not saved: {error}."
            self._retry_at_s = time.monotonic() + RETRY_S
            return None
        self._version, self._written_s, self.trouble = saved.version(self.path), time.monotonic(), ""
        self._saved, self._checked, self._lacking_s = self._state(), ledger.status.checked, math.inf
        return aside
