"""A calibration file as its users follow it while they run: the publisher, the corrector and `load`."""

import re
from dataclasses import replace
from pathlib import Path

from handeye_gan.errors import InputError
from handeye_gan.io import saved
from handeye_gan.online.status import Status

_CHECKED = re.compile(r"(?<=checked: ')[\d:T+-]+(?=')")


class FollowedFile:
    """One that cannot be read may be half copied, so the last calibration stays, with its status."""

    def __init__(self, path: Path) -> None:
        self.path, self.error = path, ""
        self.cameras: saved.Cameras = {}
        self.version: object = None
        self._content = self._checked = ""

    @property
    def status(self) -> Status:
        """Returns that of a camera which is not in force, or else the first one's."""
        statuses = [record.status for record in self.cameras.values()]
        status = next((each for each in statuses if each.refusal), statuses[0])
        return replace(status, checked=self._checked or status.checked)

    @property
    def trouble(self) -> str:
        return f"{self.error}; the calibration before it stays" if self.error and self.cameras else self.error

    def update(self) -> bool:
        """Returns whether `cameras` has changed. Parsing holds up a goal, so a mere new check is not parsed."""
        if (version := saved.version(self.path)) == self.version:
            return False
        self.version = version
        try:
            text = saved.without_history(self.path)
            if is_new := (content := _CHECKED.sub("", text)) != self._content:
                self.cameras, self._content = saved.present_in(text, self.path), content
        except InputError as error:
            self.error = str(error)
            return False
        self.error, self._checked = "", min(_CHECKED.findall(text), default="")
        return is_new
