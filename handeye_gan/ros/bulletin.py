"""What the calibrator tells the page beyond /diagnostics, as JSON on a private, latched topic."""

import json
import time
from collections import deque
from typing import Any

from std_msgs.msg import String

from handeye_gan.calibration.guidance.coverage import coverage
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.summary import conditions, expected_miss, one_line
from handeye_gan.online.session import Session
from handeye_gan.ros.base import BaseNode, latched
from handeye_gan.ros.downloads import Downloads

SOLVES_SHOWN = 120


class Bulletin:
    def __init__(self, node: BaseNode, session: Session, downloads: Downloads) -> None:
        self._downloads = downloads
        self._session, self._news = session, node.create_publisher(String, "_news", latched(1))
        self._history: deque[dict[str, Any]] = deque(maxlen=SOLVES_SHOWN)
        self._told: object = None
        self._solves, self._solved_epoch = 0, self._epoch()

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
            self._downloads.sources,
        )
        if state != self._told:
            self._told = state
            self._news.publish(String(data=json.dumps(self._content())))

    def _epoch(self) -> object:
        return self._session.recent and self._session.recent.epoch

    def _content(self) -> dict[str, Any]:
        session, ledger = self._session, self._session.ledger
        shown = session.last[0] if session.last else ledger.in_force and ledger.in_force.calibration
        # After a reset, the last solve speaks of poses that are gone.
        evidence = session.last[1] if session.last and self._solved_epoch == self._epoch() else None
        outline = evidence.advice.outline if evidence else None
        running = session.running
        return {
            "in_force": running and _figures(running),
            "history": list(self._history),
            "findings": [[finding.code, finding.message] for finding in shown.findings] if shown else [],
            "proposal": ledger.proposal and _figures(ledger.proposal.calibration) | {"number": ledger.proposals},
            "downloads": ["report"] * bool(running or session.last) + self._downloads.working(),
            "accepts_pose": session.alarm.since_s is not None and ledger.can_accept_pose,
            "advice": evidence.advice.text if evidence else "",
            "outline": None if outline is None else outline.tolist(),
            "coverage": coverage(evidence.recording) if evidence and evidence.recording else None,
        }


def _figures(calibration: Calibration) -> dict[str, Any]:
    """In the words of the log and the report, so that all three agree to the last digit."""
    maps, box = calibration.miss_map, calibration.work_box
    return {
        "verdict": calibration.verdict,
        "line": one_line(calibration),
        "miss": expected_miss(calibration),
        "conditions": conditions(calibration) if maps else "",
        "map": maps | box._asdict() | {"target_m": calibration.target_m} if maps and box else None,
    }
