"""A result in words, with millimetres and degrees."""

import math
import shlex
import textwrap
from typing import Any

import numpy as np

from handeye_gan.calibration.findings import sentences, visible
from handeye_gan.calibration.result import Calibration, largest_sigma
from handeye_gan.geometry import se3


def printable(text: str) -> str:
    """Escapes control characters, as a frame's name must not move the cursor or start a new line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def check_command(calibration: Calibration) -> str:
    return shlex.join(["ros2", "run", "tf2_ros", "tf2_echo", calibration.parent_frame, calibration.child_frame])


def working_error(calibration: Calibration) -> str:
    if calibration.working_error_m is None:
        return "unknown"
    corrected = calibration.corrected
    return _as_is_and_corrected(calibration.working_error_m, corrected.working_error_m if corrected else None)


def expected_miss(calibration: Calibration) -> str:
    corrected = calibration.corrected
    if calibration.expected_miss_m is not None:
        return _as_is_and_corrected(calibration.expected_miss_m, corrected.expected_miss_m if corrected else None)
    if calibration.nearby_miss_m is not None:
        nearby = _as_is_and_corrected(calibration.nearby_miss_m, corrected.nearby_miss_m if corrected else None)
        return f"unknown, but near the target roughly {nearby}"
    return "unknown"


def conditions(calibration: Calibration) -> str:
    """Returns what the expected miss is of."""
    parts = [work_box(calibration)]
    if calibration.tool_m and calibration.expected_miss_m is not None:
        parts.append("with a tool at ({:g}, {:g}, {:g}) m".format(*calibration.tool_m))
        ways = " or ".join({"pnp": "PnP"}.get(way, way) for way in calibration.seen_by or [])
        parts += [f"for points seen by {ways}"] if ways else []
    return ", ".join(parts)


def work_box(calibration: Calibration) -> str:
    if not calibration.work_box:
        return ""
    cells = [cell for row in (calibration.miss_map or {}).get("as_is_m", []) for cell in row]
    reach = f", of which {1 - cells.count(None) / len(cells):.0%} is in reach" if None in cells else ""
    return f"{_spans(*calibration.work_box)} m{reach}"


def _as_is_and_corrected(as_is_m: float, corrected_m: float | None) -> str:
    text = f"{visible(1e3 * as_is_m, 2)} mm"
    return text if corrected_m is None else f"{text} ({visible(1e3 * corrected_m, 2)} mm once corrected)"


def region(calibration: Calibration) -> str:
    box = calibration.working_region
    if not box:
        return ""
    hand = _spans(box["effector_min_m"], box["effector_max_m"])
    return "hand at {} m; target {:.2f} to {:.2f} m away".format(hand, *box["range_m"])


def _spans(lows: list[float], highs: list[float]) -> str:
    return ", ".join(f"{axis} {low:.2f} to {high:.2f}" for axis, low, high in zip("xyz", lows, highs, strict=True))


def one_line(calibration: Calibration, silence: str = "") -> str:
    """Returns the result for a log. `silence` tells of a stream that has stopped, which may explain a rejection."""
    findings = calibration.findings
    if calibration.T_parent_child is None:
        causes = [f"[{finding.code}] {finding.message}" for finding in findings[:2]]
        return "rejected: " + sentences(silence, *causes)
    xyz = ", ".join(f"{1e3 * value:.1f}" for value in calibration.T_parent_child[:3, 3])
    text = f"{calibration.verdict}: "
    if calibration.expected_miss_m is not None:
        text += f"expected miss {expected_miss(calibration)} within {work_box(calibration)}; "
        text += f"best step: {calibration.best_step.rstrip('.')}; " if calibration.best_step else ""
    elif calibration.nearby_miss_m is not None:
        text += f"expected miss {expected_miss(calibration)}; "
    if calibration.working_error_m is not None:
        text += f"working error {working_error(calibration)}; "
    text += f"{calibration.parent_frame} -> {calibration.child_frame} at ({xyz}) mm"
    if calibration.covariance is not None:
        deg, mm = largest_sigma(calibration)
        text += f", σ {visible(mm, 2)} mm and {visible(deg, 3)}°"
    return printable(text + "".join(f" [{finding.code}]" for finding in findings))


def headline(calibration: Calibration) -> dict[str, str]:
    """Returns how far the robot will miss, where, and what would help most, for the terminal and the report alike."""
    if calibration.T_parent_child is None:
        return {}
    table = {
        "expected miss": expected_miss(calibration),
        "work box": conditions(calibration),
        "best step": calibration.best_step,
    }
    return {label: text for label, text in table.items() if text}


def rows(calibration: Calibration) -> dict[str, str]:
    """Returns the details, as labelled figures."""
    facts, table = calibration.as_dict(), {}
    if calibration.working_error_m is not None:
        table["working error"], table["measured with"] = working_error(calibration), region(calibration)
    if calibration.T_parent_child is not None:
        T, sigma = calibration.T_parent_child, facts["sigma"]
        table["translation"] = _numbers(1e3 * T[:3, 3], 2) + "  mm"
        table["roll pitch yaw"] = _numbers(np.degrees(se3.as_rpy(T)), 3) + "  °"
        table["quaternion xyzw"] = _numbers(se3.as_xyz_xyzw(T)[3:], 6)
        if sigma:
            table["σ translation"] = _sigmas(1e3 * np.array(sigma["translation_m"]), 2) + "  mm"
            table["σ rotation"] = _sigmas(np.degrees(sigma["rotation_rad"]), 3) + "  °"
    if calibration.corrected and calibration.T_parent_child is not None:
        deg, mm = se3.distance_deg_mm(calibration.corrected.T_parent_child, calibration.T_parent_child)
        table["corrected pose"] = (
            f"{mm:.1f} mm, {deg:.2f}° from the published one; right only with the whole correction"
        )
    if residual := facts.get("residual"):
        table["residual"] = (
            f"{1e3 * residual['translation_m']:.2f} mm, {np.degrees(residual['rotation_rad']):.3f}° (median), "
            f"{_used(facts)}"
        )
    if calibration.time_offset_s is not None:
        table["clock offset"] = f"{1e3 * calibration.time_offset_s:.1f} ms (camera minus robot)"
    if (estimate := facts.get("estimate")) and calibration.T_parent_child is not None:
        own = se3.from_xyz_xyzw([*estimate["translation"].values(), *estimate["rotation"].values()])
        quality = "" if estimate["quality"] is None else f", Q {estimate['quality']:.3f}"
        deg, mm = se3.distance_deg_mm(own, calibration.T_parent_child)
        away = f"{mm:.1f} mm, {deg:.2f}° from the result"
        if estimate["role"] == "answer":
            table[f"{facts['method']} alone"] = away + quality
        else:
            table["initial guess"] = f"{away}, by {facts['method']}{quality}"
    if poses := facts.get("poses"):
        counts = f"{poses['robot']} from the robot, {poses['camera']} from the camera"
        table["poses"] = f"{counts}; {calibration.solve_time_s:.1f} s to solve"
    return table


def summary(calibration: Calibration, advice: str = "") -> str:
    frames = printable(f"{calibration.parent_frame} (parent) -> {calibration.child_frame} (child)")
    lines = [f"{calibration.verdict.upper()}: {frames}, {calibration.mounting}"]
    for label, value in headline(calibration).items():
        lines.append(textwrap.fill(f"  {label:<16}{value}", 100, subsequent_indent=18 * " ", break_on_hyphens=False))
    for finding in calibration.findings:
        text = f"[{finding.code}] {finding.message}"
        lines.append(textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False))
    if advice:
        lines.append(textwrap.fill(f"Next view: {advice}", 100, subsequent_indent="  ", break_on_hyphens=False))
    lines += ["Details", *(f"  {label:<16}{value}" for label, value in rows(calibration).items())]
    if calibration.T_parent_child is not None:
        lines.append(f"Once it is published, check it with: {printable(check_command(calibration))}")
    return "\n".join(lines)


def _used(facts: dict[str, Any]) -> str:
    if rows_used := facts.get("rows_used"):
        return f"{rows_used} of {facts['poses']['camera']} rows used"
    # Rounded down, as 100% must mean all.
    return f"{math.floor(100 * facts['inlier_share'])}% inliers among the valid poses"


def _numbers(values: se3.Array, decimals: int) -> str:
    return " ".join(f"{value:9.{decimals}f}" for value in values)


def _sigmas(values: se3.Array, decimals: int) -> str:
    return " ".join(f"{visible(value, decimals):>9}" for value in values)
