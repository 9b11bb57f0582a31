"""The report's text and layout."""

import base64
import io
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from handeye_gan.calibration import summary
from handeye_gan.calibration.cell import CellCalibration
from handeye_gan.calibration.evidence import Evidence
from handeye_gan.calibration.result import Calibration
from handeye_gan.geometry import se3
from handeye_gan.geometry.resection import Resection
from handeye_gan.io import atomic
from handeye_gan.io.report import plots
from handeye_gan.online.status import now

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Hand-eye calibration report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2630; max-width: 920px; margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.35em; overflow-wrap: anywhere; } h2 { font-size: 1.1em; margin: 1.4em 0 .3em; } p { margin: .4em 0; }
section { border-top: 2px solid #d5dae0; margin-top: 2em; }
h1 span { color: #fff; padding: .15em .6em; border-radius: .3em; margin-right: .4em; }
.good { background: #1c7c45; } .weak { background: #a86400; } .rejected { background: #b3263a; }
table { border-collapse: collapse; } th, td { text-align: left; padding: .1em 1.4em .1em 0; }
th { font-weight: 600; } td, code { font-family: ui-monospace, monospace; font-size: .92em; white-space: pre-wrap; }
code { background: #eef1f4; padding: .1em .3em; } .winner { background: #dff2e5; } img { max-width: 100%; }
.headline { font-size: 1.15em; } .headline th { white-space: nowrap; } tr { vertical-align: baseline; }
.headline td { font-family: inherit; } .headline tr:first-child td { font-size: 1.5em; font-weight: 700; }
summary { font-size: 1.1em; font-weight: 700; margin: 1.4em 0 .3em; cursor: pointer; }
</style></head><body>
"""
MARK = b"<title>Hand-eye calibration report</title>"
_NEXT = {
    "good": "Publish it, and check it in TF with",
    "weak": "Use it only where twice its miss does no harm, and follow the findings to improve it. Check it with",
    "rejected": "Do not move a robot on this run. Follow the first finding, and calibrate again.",
}


def write_report(path: Path | str, cell: CellCalibration, note: str = "") -> Path | None:
    """Returns where another file of that name was copied to. `note` says what the report is of."""
    parts = [] if "" in cell.calibrations else list(_overview(cell))
    for k, (name, calibration) in enumerate(cell.calibrations.items()):
        own = _camera(calibration, cell.evidence[name], name, not cell.rejected)
        parts += [f'<section id="camera{k}">', *own, "</section>"] if name else own
    note = f"Written at {now()}. {note or 'It is of one solve, and knows of no later move of the camera.'}"
    text = _HEAD + "\n".join([f'<p id="note">{escape(note)}</p>', *parts, "</body></html>\n"])
    return atomic.replace_own(path, text, MARK)


def _overview(cell: CellCalibration) -> Iterator[str]:
    yield f'<h1><span id="verdict" class="{cell.verdict}">{cell.verdict}</span> The cell</h1>'
    if cell.rejected:
        yield "<p>A rejected camera is left out of the solve, and nothing is saved. Follow its first finding.</p>"
    yield '<table id="cameras">' + _row(("camera", "verdict", "expected miss", "working error", "findings"), "th")
    for k, (name, each) in enumerate(cell.calibrations.items()):
        miss = summary.expected_miss(each) if each.expected_miss_m else "unknown"
        cells = each.verdict, miss, summary.working_error(each), " ".join(finding.code for finding in each.findings)
        link = f'<a href="#camera{k}">{escape(summary.printable(name))}</a>'
        yield f"<tr><td>{link}</td>" + "".join(f"<td>{escape(text)}</td>" for text in cells) + "</tr>"
    yield "</table>"


def _camera(calibration: Calibration, evidence: Evidence, name: str, is_usable: bool) -> Iterator[str]:
    yield from _result(calibration, evidence.advice.text, name, is_usable)
    # Without a result, the details are all there is to look at.
    yield f"<details{' open' * (calibration.verdict == 'rejected')}><summary>Details</summary>"
    yield from _table(summary.rows(calibration))
    yield from _corrections(calibration, evidence)
    yield from _details(evidence)
    yield "</details>"


def _table(rows: dict[str, str], attributes: str = "") -> Iterator[str]:
    yield f"<table{attributes}>"
    yield from (f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>" for label, value in rows.items())
    yield "</table>"


def _result(calibration: Calibration, advice: str, name: str, is_usable: bool) -> Iterator[str]:
    verdict, frames = calibration.verdict, f"{calibration.parent_frame} → {calibration.child_frame}"
    title = escape(summary.printable(f"{name}: {frames}" if name else frames))
    anchor = "" if name else ' id="verdict"'
    yield f'<h1><span{anchor} class="{verdict}">{verdict}</span> {title} ({calibration.mounting})</h1>'
    yield from _table(summary.headline(calibration), ' class="headline"')
    if calibration.miss_map and calibration.work_box:
        text = "The work box from above, in the base frame. Each figure is an rms in mm, over the box's height."
        yield _section(
            "Where it misses", text, plots.miss_maps(calibration.miss_map, calibration.work_box, calibration.target_m)
        )
    command = f" <code>{escape(summary.printable(summary.check_command(calibration)))}</code>"
    step = _NEXT[verdict] + command * (verdict != "rejected")
    if not is_usable and verdict != "rejected":
        step = "Nothing can be saved or exported until the rejected camera is mended, or taken out of the cell."
    yield f"<h2>What to do next</h2><p>{step}</p>"
    for finding in calibration.findings:
        yield f"<p><code>{escape(finding.code)}</code> {escape(finding.message)}</p>"
    if advice:
        yield f"<p>Next view: {escape(advice)}</p>"


def _corrections(calibration: Calibration, evidence: Evidence) -> Iterator[str]:
    diagnosis = evidence.diagnosis
    if diagnosis is None or calibration.working_error_m is None:
        return
    solutions = {"with the nominal models": diagnosis.published.solution}
    solutions |= {"once corrected": diagnosis.corrected.solution} if diagnosis.corrected else {}
    text = (
        "Where the hand was, in the base frame, and how far a view from there misplaces the target when it is held out."
    )
    yield _section("Working error", text, plots.working_error(solutions))
    loop, optics = diagnosis.physical.fit.loop, diagnosis.physical.fit.recording.optics
    if optics and (pixels := loop.views.pixels) is not None:
        given = Resection.of(loop.views.T_camera_target, optics.points, pixels, optics.lens)
        figure = plots.corners(given, loop.resection or given, pixels, (optics.lens.width, optics.lens.height))
        yield _section(
            "Corners", "The lens is known only where corners fell. A pattern in the colours is no noise.", figure
        )
    joints = calibration.corrected.details.get("joints") if calibration.corrected else None
    if joints:
        yield "<h2>Joint corrections</h2><p>Along the parent link's axes, ± σ. Neighbouring joints can make up for each"
        yield "other, so they are known far better together than alone.</p><table>"
        yield _row(("child link", "about x (°)", "about y", "about z", "along x (mm)", "along y", "along z"), "th")
        units = np.repeat([180 / np.pi, 1e3], 3)
        for joint in joints:
            pairs = zip(units * joint["step"], units * joint["sigma"], strict=True)
            cells = (f"{step:+.2f}±{sigma:.2f}" if sigma > 1e-6 else "nominal" for step, sigma in pairs)
            yield _row((summary.printable(joint["child"]), *cells), "td")
        yield "</table>"


def _details(evidence: Evidence) -> Iterator[str]:
    recording, excitation, fit = evidence.recording, evidence.excitation, evidence.fit
    if recording is None or excitation is None:
        return
    text = "The hand's path as the robot reports it, and as the camera and this result imply it, from two sides."
    yield _section("Paths", text if fit else "The two streams do not match.", plots.paths(evidence))
    if fit:
        text = "How far each camera pose puts the target from its fitted place. A step or a wave is not noise."
        yield _section("Residuals", text, plots.residuals(fit))
        if fit.is_timed and recording.is_moving:
            yield _section("Clock", "Camera stamp minus robot stamp.", plots.clock(fit))
        else:
            yield "<h2>Clock</h2><p>None was fitted: the poses are separate stops, or were matched without stamps.</p>"
    direction = ", ".join(f"{value + 0:.2f}" for value in excitation.axes[:, 0].round(2))
    text = (
        f"Rotations about the parent frame's axes. The camera's offset is least determined along ({direction}), which "
        f"tilts by {np.degrees(excitation.tilts_rad[0]):.1f}° rms. To improve that, "
        f"{excitation.remedy(evidence.settings.mounting)}."
    )
    yield _section(
        "Rotation coverage",
        text,
        plots.coverage(fit.T_targetlink_cameralink if fit else recording.T_targetlink_cameralink, excitation),
    )
    if evidence.search.starts:
        yield from _starts(evidence)


def _starts(evidence: Evidence) -> Iterator[str]:
    fit, match, starts = evidence.fit, evidence.search.best, evidence.search.starts
    yield f"<h2>Initial guesses of {escape(evidence.settings.start_method)}</h2>"
    yield "<p>A Q of 0.85 or more means that the discriminator finds the streams alike. Outliers and a partial"
    yield "overlap lower it. Rounds are listed one after another."
    yield "The winner is the first guess that matches the streams, whatever its Q."
    if fit and match and evidence.winner not in starts:
        yield f"Here none of them won: the result came from the {escape(match.source)}."
    yield '</p><table class="starts">' + _row(("guess", "Q", "from the result", ""), "th")
    for start in starts:
        away = "{:6.1f}° {:6.0f} mm".format(*se3.distance_deg_mm(start.X, fit.T_link_camera)) if fit else ""
        won = bool(fit) and start is evidence.winner
        cells = start.origin, "" if start.quality is None else f"{start.quality:.3f}", away, "winner" if won else ""
        yield _row(cells, "td", ' class="winner"' * won)
    yield "</table>"


def _row(cells: Iterable[str], tag: str, attributes: str = "") -> str:
    return f"<tr{attributes}>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _section(title: str, text: str, figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<h2>{title}</h2><p>{escape(text)}</p><img alt="{title}" src="{source}">'
