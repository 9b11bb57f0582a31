"""How often a mistake is named rightly, how often one is named that was not made, and what a refusal costs."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from common import parser, print_table
from habits import PRINTS, drawn_flaws
from simulation import habits, mistakes
from simulation.sensors import Sensors
from simulation.stops import PATTERNS, at_stops, steps
from simulation.workcell import TABLE, Flaws, WorkCell

from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.calibration.settings import MOUNTINGS, Settings
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import ArmStream, correction
from handeye_gan.geometry.corners import CornerStream
from handeye_gan.geometry.stream import PoseStream
from handeye_gan.sim.arms import PANDA

FORMS = "paired", "stamped", "shuffled"
CODES = {"units", "direction", "quaternion_order", "angle_convention", "joint_convention", "mirrored", "rows_shifted"}
UNDECIDED = "cannot tell these causes apart"
JOINT = re.compile(r"the joint from \S+ to '\w+'")


class Sound(NamedTuple):
    """A recording without a mistake, of a cell with the usual flaws."""

    cell: WorkCell
    robot: ArmStream
    camera: CornerStream
    settings: Settings


def sound(seed: int, form: str) -> Sound:
    rng = np.random.default_rng(seed)
    cell = WorkCell(MOUNTINGS[seed % 2], seed, drawn_flaws(rng, PRINTS[seed % 5])[0])
    if form == "stamped":
        robot, camera = habits.moving(cell, 30, 0.2)
    else:
        robot, camera = habits.stopping(cell, habits.stop_angles(cell, rng.integers(10, 25)), 0.2)
    camera = camera[rng.permutation(len(camera))] if form == "shuffled" else camera
    return Sound(cell, robot, camera, Settings(cell.mounting, seed=seed, paired=form == "paired"))


def named(result: Calibration) -> list[Finding]:
    def is_mistake(finding: Finding) -> bool:
        is_refusal = result.verdict == "rejected" and finding.code in ("intrinsics", "scale")
        # A `direction` beside a result only doubts its plausibility.
        is_certain = finding.code in CODES and "The streams fit, but" not in finding.message
        return is_refusal or is_certain or "The zero of" in finding.message or UNDECIDED in finding.message

    return list(filter(is_mistake, result.findings))


def judged(result: Calibration, *made: mistakes.Spoilt) -> str:
    """Two mistakes also count as named by a message that lists just their joints."""
    words = [each.words for each in made]

    def is_right(finding: Finding) -> bool:
        is_of_several = len(made) > 1 and ("gain of its own" in finding.message or "other zeros" in finding.message)
        is_listed = is_of_several and set(JOINT.findall(finding.message)) == set(JOINT.findall(str(words)))
        return is_listed or any(all(word in finding.message for word in each) for each in words)

    findings = named(result)
    if any(map(is_right, findings)):
        return "among others" if any(UNDECIDED in finding.message for finding in findings) else "named"
    if findings:
        return "wrong"
    return "refused" if result.verdict == "rejected" else "solved"


def one_mistake(seeds: range, forms: Sequence[str], spoilers: Sequence[mistakes.Spoiler], verbose: bool) -> None:
    outcomes, rows = ("named", "among others", "solved", "refused", "wrong"), []
    for form in forms:
        sounds = [sound(seed, form) for seed in seeds]
        times_s = [solve(each.robot, each.camera, each.settings)[0].solve_time_s for each in [sounds[0], *sounds]][1:]
        for spoil in (each for each in spoilers if form == "paired" or each is not mistakes.rows_shifted):
            counts, ratios = Counter[str](), []
            for seed, each, sound_s in zip(seeds, sounds, times_s, strict=True):
                made = spoil(each.robot, each.camera, np.random.default_rng(seed))
                result, _ = solve(made.robot, made.camera, each.settings)
                counts[outcome := judged(result, made)] += 1
                ratios.append(result.solve_time_s / sound_s)
                if verbose and outcome != "named":
                    print(form, spoil.__name__, seed, outcome, made.words, result.verdict, result.findings[:1])
            name = spoil.__name__.replace("_", " ")
            rows.append([form, name, *(counts[each] for each in outcomes), float(np.median(ratios))])
    print_table("One mistake", ("recording", "mistake", *outcomes, "time, in sound solves"), rows)


def unlisted_mistakes(seeds: range, forms: Sequence[str], verbose: bool) -> None:
    outcomes, rows = ("named", "among others", "solved", "refused", "wrong"), []
    for form in forms:
        counts, ratios = {name: Counter[str]() for name in ("two joints' mistakes", "unrelated runs")}, []
        for seed in seeds:
            own, rng = sound(seed, form), np.random.default_rng(seed)
            spoilers = [mistakes.OF_JOINTS[k] for k in rng.integers(len(mistakes.OF_JOINTS), size=2)]
            first = spoilers[0](own.robot, own.camera, rng)
            assert isinstance(first.robot, ArmStream)
            second = spoilers[1](first.robot, own.camera, rng)
            other = sound(seed + 1000, form).camera
            count = min(len(own.robot), len(other)) if form != "stamped" else None
            twice, _ = solve(second.robot, own.camera, own.settings)
            unrelated, _ = solve(own.robot[:count], other[:count], own.settings)
            ratios.append(unrelated.solve_time_s / solve(own.robot, own.camera, own.settings)[0].solve_time_s)
            counts["two joints' mistakes"][outcome := judged(twice, first, second)] += 1
            counts["unrelated runs"][judged(unrelated)] += 1
            if verbose and outcome == "wrong":
                print(form, seed, first.words, second.words, twice.verdict, named(twice))
        for (name, own_counts), ratio in zip(counts.items(), ("", float(np.median(ratios))), strict=True):
            rows.append([form, name, *(own_counts[each] for each in outcomes), ratio])
    print_table(
        "Mistakes that no hypothesis undoes", ("recording", "mistake", *outcomes, "time, in sound solves"), rows
    )


def hard_but_sound(seed: int) -> tuple[PoseStream, PoseStream, Settings]:
    """Few, noisy, regular or flat stops, where a mistake comes nearest to fitting by chance."""
    rng, own = np.random.default_rng(seed), sound(seed, "paired")
    factor, count = rng.choice([1, 5, 15]), rng.choice([4, 5, 6, 8, 12, 17])
    sensors = Sensors(noise_deg=0.15 * factor, noise_mm=0.6 * factor, outlier_share=rng.choice([0, 0.15]))
    if seed % 3 == 0:
        angles = habits.stop_angles(own.cell, count)
        seen = sensors.noisy(own.cell.T_camera_target(angles, rng.normal(size=angles.shape)), rng)
        return ArmStream.of(PANDA.chain, angles, None), PoseStream(seen), own.settings
    robot, camera = at_stops(own.cell.rig, steps(PATTERNS[rng.integers(len(PATTERNS))], count, rng), sensors, rng)
    if seed % 3 == 1:
        return robot, camera, own.settings
    return robot, camera[rng.permutation(count)], Settings(own.cell.mounting, seed=seed)


def no_mistake(seeds: range, verbose: bool) -> None:
    rows = []
    for name in ("the usual flaws", "few, noisy or regular stops"):
        false = refused = 0
        for seed in seeds:
            given = sound(seed, FORMS[seed % 3])[1:] if name == "the usual flaws" else hard_but_sound(seed)
            result, _ = solve(*given)
            false, refused = false + bool(named(result)), refused + (result.verdict == "rejected")
            if verbose and named(result):
                print(name, seed, len(given[1]), result.verdict, named(result))
        rows.append([name, len(seeds), refused, false])
    print_table("No mistake", ("recordings with", "count", "refused", "a mistake is named"), rows)


def zero_offset_misses_mm(seed: int) -> tuple[float, float]:
    """As published and as exported, of a rough arm with one zero that is 3° to 13° off. NaN if it is not named."""
    rng, mounting = np.random.default_rng(seed), MOUNTINGS[seed % 2]
    flaws = Flaws(rng.choice([1, 3]), rng.choice([1, 4]), backlash_deg=rng.choice([0.03, 0.5]), ripple_deg=0.02)
    cell = WorkCell(mounting, seed, flaws)
    joint, zero_rad = cell.chain.joints[rng.integers(1, 6)], np.radians(rng.uniform(3, 13)) * rng.choice([-1, 1])
    step = np.r_[zero_rad * joint.axis_in_parent, 0, 0, 0]
    cell.chain = cell.chain.corrected({joint.child: correction(joint.origin[:3, 3], step)})
    angles, factor = habits.stop_angles(cell, rng.choice([8, 14, 20])), rng.choice([1, 5, 15])
    seen = cell.T_camera_target(angles, rng.normal(size=angles.shape))
    seen = Sensors(noise_deg=0.1 * factor, noise_mm=0.5 * factor).noisy(seen, rng)
    seen = se3.from_parts(seen[:, :3, :3], seen[:, :3, 3] * [1, 1, rng.choice([1, 1.01, 1.04])])
    settings = Settings(mounting, paired=True, work_box=TABLE)
    result, _ = solve(ArmStream.of(PANDA.chain, angles, None), PoseStream(seen), settings)
    as_is, exported = cell.misses_m(result) if named(result) and result.verdict != "rejected" else (np.nan, np.nan)
    return 1e3 * as_is, 1e3 * exported


def zero_offsets(seeds: range) -> None:
    misses = np.array([zero_offset_misses_mm(seed) for seed in seeds])
    as_is, exported = misses[np.isfinite(misses[:, 0])].T
    counts = len(seeds), len(as_is), int((exported != as_is).sum()), int((exported > as_is).sum())
    medians = f"{np.median(as_is):.1f} / {np.median(exported):.1f}"
    header = "cells", "named", "corrected", "made worse", "by at most, mm", "median miss as is / exported, mm"
    print_table("One zero is off", header, [[*counts, float((exported - as_is).max(initial=0)), medians]])


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--parts", nargs="+", default=["one", "unlisted", "none", "zeros"])
    options.add_argument("--forms", nargs="+", default=FORMS, choices=FORMS)
    options.add_argument("--verbose", action="store_true", help="show each miss")
    args = options.parse_args(argv)
    forms, spoilers = (["paired"], [mistakes.joint_sign]) if args.quick else (args.forms, mistakes.SPOILERS)

    def seeds(count: int, quick: int = 1) -> range:
        return range(10_000 * args.seed, 10_000 * args.seed + (quick if args.quick else count))

    parts = {
        "one": lambda: one_mistake(seeds(10), forms, spoilers, args.verbose),
        "unlisted": lambda: unlisted_mistakes(seeds(30), forms, args.verbose),
        "none": lambda: no_mistake(seeds(200), args.verbose),
        "zeros": lambda: zero_offsets(seeds(200, quick=3)),
    }
    for name in args.parts:
        parts[name]()
    return 0


if __name__ == "__main__":
    sys.exit(main())
