"""What the calibrator gives the page beyond /diagnostics, as JSON: news on a latched topic, and the exports."""

import json
import time
from collections import deque
from functools import lru_cache
from typing import Any

from std_msgs.msg import String

from handeye_gan.calibration.findings import visible
from handeye_gan.calibration.guidance.coverage import coverage
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.summary import conditions, expected_miss, one_line
from handeye_gan.errors import InputError
from handeye_gan.io.arm_exports import ARM_EXPORTS
from handeye_gan.io.export_warnings import exported
from handeye_gan.io.exports import EXPORTS
from handeye_gan.io.urdf import Urdf
from handeye_gan.online.record import Record
from handeye_gan.online.session import Session
from handeye_gan.ros.base import Answer, BaseNode, latched
from handeye_gan.ros.description import Descriptions

SOLVES_SHOWN = 120


class Bulletin:
    def __init__(self, node: BaseNode, session: Session, descriptions: Descriptions) -> None:
        self._node, self._descriptions = node, descriptions
        self._session, self._news = session, node.create_publisher(String, "_news", latched(1))
        self._history: deque[dict[str, Any]] = deque(maxlen=SOLVES_SHOWN)
        self._told: object = None
        self._solves, self._solved_epoch = 0, self._epoch()
        node.serve("_exports", self._on_exports)

    def update(self) -> None:
        session, ledger = self._session, self._session.ledger
        if session.last and session.solves != self._solves:
            self._solves, self._solved_epoch, result = session.solves, self._epoch(), session.last[0]
            misses_m = {
                "as_is_m": result.expected_miss_m,
                "corrected_m": result.corrected and result.corrected.expected_miss_m,
            }
            self._history.append({"time_s": time.time(), "verdict": result.verdict, **misses_m})
        state = (
            session.solves,
            self._epoch(),
            ledger.in_force,
            ledger.proposal,
            session.alarm.since_s,
            ledger.live_status.cause,
            tuple(self._descriptions.texts.values()),
        )
        if state != self._told:
            self._told = state
            self._news.publish(String(data=json.dumps(self._content())))

    def _on_exports(self) -> Answer:
        try:
            return True, json.dumps(self._exports(self._session.ledger.present))
        except Exception as error:  # a download must not end the node that holds the transform
            return False, self._node.described(error)

    def _exports(self, record: Record | None) -> dict[str, dict[str, str]]:
        """Returns by format the `text` and its `warning`, or the `lack` that prevents it."""
        if record is None:
            return {}
        try:
            return _rendered(record, self._descriptions.with_link(record.calibration.parent_frame))
        except InputError as error:
            return _rendered(record, None) | {name: {"lack": str(error)} for name in ARM_EXPORTS}

    def _epoch(self) -> object:
        return self._session.recent and self._session.recent.epoch

    def _content(self) -> dict[str, Any]:
        session, ledger = self._session, self._session.ledger
        shown = session.last[0] if session.last else ledger.in_force and ledger.in_force.calibration
        # After a reset, the last solve speaks of poses that are gone.
        evidence = session.last[1] if session.last and self._solved_epoch == self._epoch() else None
        outline = evidence.advice.outline if evidence else None
        running = session.running
        exports = [name for name, file in self._exports(ledger.in_force).items() if "text" in file]
        return {
            "in_force": running and _figures(running),
            "history": list(self._history),
            "findings": [[finding.code, finding.message] for finding in shown.findings] if shown else [],
            "proposal": ledger.proposal and _figures(ledger.proposal.calibration) | {"number": ledger.proposals},
            "downloads": ["report"] * bool(running or session.last) + exports,
            "accepts_pose": session.alarm.since_s is not None and ledger.can_accept_pose,
            "advice": evidence.advice.text if evidence else "",
            "outline": None if outline is None else outline.tolist(),
            "coverage": coverage(evidence.recording) if evidence and evidence.recording else None,
        }


@lru_cache(1)  # the news change more often than the calibration in force
def _rendered(record: Record, urdf: Urdf | None) -> dict[str, dict[str, str]]:
    files = {}
    for name in [*EXPORTS, *ARM_EXPORTS] if urdf else EXPORTS:
        try:
            text, warnings = exported(name, {"": record}, urdf)
            files[name] = {"text": text, "warning": " ".join(warnings)}
        except InputError as error:
            files[name] = {"lack": str(error)}
    return files


def _figures(calibration: Calibration) -> dict[str, Any]:
    """Returns the result in the words of the log and the report, so that all three agree to the last digit."""
    maps, box, miss_m = calibration.miss_map, calibration.work_box, calibration.expected_miss_m
    return {
        "verdict": calibration.verdict,
        "line": one_line(calibration),
        "miss": expected_miss(calibration),
        "figure": "unknown" if miss_m is None else f"{visible(1e3 * miss_m, 2)} mm",  # with which "miss" starts
        "conditions": conditions(calibration) if maps else "",
        "map": maps | box._asdict() | {"target_m": calibration.target_m} if maps and box else None,
    }
