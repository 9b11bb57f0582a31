"""The calibrator's state as /diagnostics carries it."""

from collections.abc import Mapping

from handeye_gan.calibration.findings import sentences, visible
from handeye_gan.calibration.result import largest_sigma
from handeye_gan.calibration.summary import region, work_box
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.online.session import Session


def status(session: Session, stage: str, troubles: Mapping[str, str]) -> tuple[int, str, str, dict[str, object]]:
    """The level, the state, the message and the other keys. Empty troubles are none."""
    published, recent = session.ledger.published, session.recent
    level, state, message = session.state()
    troubles = {kind: text for kind, text in troubles.items() if text}
    sigma_deg, sigma_mm = largest_sigma(published.calibration) if published else (float("nan"),) * 2
    result = session.running
    last = session.last[0] if session.last else None
    values: dict[str, object] = {
        "expected_miss_mm": _mm(result.expected_miss_m if result else None),
        "corrected_miss_mm": _mm(result.corrected.expected_miss_m if result and result.corrected else None),
        "work_box": work_box(result) if result else "",
        "best_step": result.best_step if result else "",
        "verdict": published.calibration.verdict if published else "none",
        "working_error_mm": _mm(result.working_error_m if result else None),
        "corrected_error_mm": _mm(result.corrected.working_error_m if result and result.corrected else None),
        "working_region": region(result) if result else "",
        "sigma_mm": visible(sigma_mm, 3),
        "sigma_deg": visible(sigma_deg, 4),
        "robot_poses": recent.robot_poses if recent else 0,
        "camera_poses": recent.camera_poses if recent else 0,
        "solving": stage,
        "solves": session.solves,
        "last_verdict": last.verdict if last else "none",
        "findings": " ".join(finding.code for finding in last.findings) if last else "",
        "next_view": session.last[1].advice.text if session.last else "",
        "event": session.event,
        "troubles": " ".join(troubles),
    }
    level = max(level, ERROR if "solver" in troubles else WARN if troubles else OK)
    return level, state, sentences(message, *troubles.values()), values


def _mm(metres: float | None) -> str:
    return "nan" if metres is None else visible(1e3 * metres, 3)
