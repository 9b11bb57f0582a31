"""The published result's exports for the page."""

import json
from typing import Any

from handeye_gan.errors import InputError
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.exports import EXPORTS
from handeye_gan.online.ledger import Ledger
from handeye_gan.online.record import Record
from handeye_gan.ros.base import BaseNode
from handeye_gan.ros.description import Descriptions
from handeye_gan.ros.solving import described


class Downloads:
    def __init__(self, node: BaseNode, ledger: Ledger, descriptions: Descriptions) -> None:
        self._node, self._ledger, self._descriptions = node, ledger, descriptions

    def answer(self, _: Any, response: Any) -> Any:
        """As JSON: by format, the `text` and its `warning`, or the `lack` that prevents it."""
        record = self._ledger.present
        try:
            response.success, response.message = True, json.dumps(self._files(record) if record else {})
        except Exception as error:  # a download must not end the node that holds the transform
            response.success, response.message = False, described(error, self._node.get_logger())
        return response

    @property
    def sources(self) -> object:
        """Changes whenever `working` may, beyond the ledger's own changes."""
        return tuple(self._descriptions.texts.values())

    def working(self) -> list[str]:
        """Returns the formats that can be downloaded now."""
        record = self._ledger.in_force
        return [name for name, file in self._files(record).items() if "text" in file] if record else []

    def _files(self, record: Record) -> dict[str, dict[str, str]]:
        try:
            urdf, files = self._descriptions.with_link(record.calibration.parent_frame), {}
        except InputError as error:
            urdf, files = None, {name: {"lack": str(error)} for name in ARM_EXPORTS}
        for name in [*EXPORTS, *ARM_EXPORTS] if urdf else EXPORTS:
            try:
                text, warnings = exported(name, {"": record}, urdf)
                files[name] = {"text": text, "warning": " ".join(warnings)}
            except InputError as error:
                files[name] = {"lack": str(error)}
        return files
