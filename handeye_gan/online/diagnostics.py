"""The calibrator's state as /diagnostics carries it."""

from collections.abc import Mapping

from handeye_gan.calibration.findings import sentences, visible
from handeye_gan.calibration.result import largest_sigma
from handeye_gan.calibration.summary import one_line, region, work_box
from handeye_gan.online.levels import ERROR, OK, WARN
from handeye_gan.online.record import FLAWS, Record
from handeye_gan.online.session import Session

# A solve with one of these also questions what is published.
_DOUBTS = (
    "scale",
    "units",
    "direction",
    "quaternion_order",
    "joint_convention",
    "mirrored",
    "no_match",
    "camera_moved",
)


def state_of(session: Session) -> tuple[int, str, str]:
    """Returns a level, a word for programs and a sentence for people."""
    ledger = session.ledger
    if session.alarm.since_s is not None:
        action = "Keep the arm moving" + (" to recalibrate." if session.period_s else ", then call recalibrate.")
        action += " If only the target has moved, call accept." if ledger.can_accept_pose else ""
        kept = f"The pose {'stays in force' if ledger.in_force else 'is not in force'}, as {session.alarm.cause}."
        return ERROR, "disturbed", sentences(ledger.live_status.refusal or kept, action)
    call = f"Call accept to publish the new one: {one_line(ledger.proposal.calibration)}" if ledger.proposal else ""
    if ledger.live_status.refusal:
        return ERROR, "outdated", sentences(ledger.live_status.refusal, call or "Keep the arm moving to recalibrate.")
    if ledger.proposal:
        return WARN, "proposed", call
    if ledger.published is None:
        return WARN, "collecting", one_line(session.last[0]) if session.last else "No result yet."
    return _calibrated(session, ledger.published)


def _calibrated(session: Session, published: Record) -> tuple[int, str, str]:
    checked = session.ledger.status.last_check
    text = "; ".join(filter(None, [one_line(session.running or published.calibration), checked, session.event]))
    last = session.last[0] if session.last else published.calibration
    doubts = [finding.message for finding in last.findings if finding.code in _DOUBTS]
    new_flaws = FLAWS.difference(published.flaws).intersection(finding.code for finding in last.findings)
    if last.verdict == "rejected":
        text += f"; last solve {one_line(last)}"
    elif last.verdict == "weak" or new_flaws:
        text += ". " + "The last solve: " * bool(session.last) + " ".join(each.message for each in last.findings[:2])
    is_sound = published.calibration.verdict == "good" and (last.verdict == "good" or not doubts)
    return OK if is_sound and not new_flaws else WARN, "calibrated", text


def diagnostics(session: Session, stage: str, troubles: Mapping[str, str]) -> tuple[int, str, str, dict[str, object]]:
    """Returns the level, the state, the message and the other keys. Empty troubles are none."""
    ledger, recent, result = session.ledger, session.recent, session.running
    level, state, message = state_of(session)
    troubles = {kind: text for kind, text in troubles.items() if text}
    sigma_deg, sigma_mm = largest_sigma(result) if result else (float("nan"),) * 2
    last = session.last[0] if session.last else None
    values: dict[str, object] = {
        "expected_miss_mm": _mm(result.expected_miss_m if result else None),
        "corrected_miss_mm": _mm(result.corrected.expected_miss_m if result and result.corrected else None),
        "work_box": work_box(result) if result else "",
        "best_step": result.best_step if result else "",
        "nearby_miss_mm": _mm(result.nearby_miss_m if result else None),
        "status": ledger.live_status.state if ledger.published else "none",
        "made": ledger.published.made if ledger.published else "",
        "checked": ledger.status.checked,
        "verdict": result.verdict if result else "none",
        "working_error_mm": _mm(result.working_error_m if result else None),
        "corrected_error_mm": _mm(result.corrected.working_error_m if result and result.corrected else None),
        "working_region": region(result) if result else "",
        "sigma_mm": visible(sigma_mm, 3),
        "sigma_deg": visible(sigma_deg, 4),
        "robot_poses": recent.robot_poses if recent else 0,
        "camera_poses": recent.camera_poses if recent else 0,
        "solving": stage,
        "solves": session.solves,
        "last_solve": session.solved,
        "last_verdict": last.verdict if last else "none",
        "findings": " ".join(finding.code for finding in last.findings) if last else "",
        "next_view": session.last[1].advice.text if session.last else "",
        "event": session.event,
        "troubles": " ".join(troubles),
    }
    level = max(level, ERROR if "solver" in troubles else WARN if troubles else OK)
    # A driver or a node that has died explains all the rest.
    return level, state, sentences(troubles.pop("buffer", ""), message, *troubles.values()), values


def _mm(metres: float | None) -> str:
    return "nan" if metres is None else visible(1e3 * metres, 3)
