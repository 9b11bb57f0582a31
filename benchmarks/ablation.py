"""What the GAN contributes: the same registration from its starts, from untrained ones and from the triple search."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from unittest import mock

import common
import numpy as np
from cases import HARD_TO_START
from common import Run
from matplotlib.figure import Figure
from simulation.sensors import Sensors
from tqdm import tqdm

from handeye_gan.calibration.matching import starts
from handeye_gan.calibration.matching.matcher import Matcher, best_of
from handeye_gan.calibration.matching.search import FURTHER_ROUNDS
from handeye_gan.calibration.recording.readings import record
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.rig import Rig
from handeye_gan.solvers import pose_gan, pose_generator
from handeye_gan.solvers.interface import Estimate, silent

SUCCESS_DEG_MM = (2, 20)  # the limits of the verdict `weak`
DURATION_S = 60
CONDITIONS = ((1.0, 0.0), (1.0, 0.3), (0.5, 0.0), (0.5, 0.3))  # overlap and share of outliers


def from_gan(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    own = starts.Starts(matcher, rng, silent)
    yield from matcher.from_estimates(own.first(), "gan")
    yield from own.further(FURTHER_ROUNDS)


def with_fixed_weights(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    """Only the generator learns."""
    with mock.patch.object(pose_gan, "DISCRIMINATOR_RATE", 0):
        best = best_of(from_gan(matcher, run, rng))
    yield from [best] if best else []


def untrained(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    """The same starts, ranked by the same stages, but the generator does not move."""
    with mock.patch.object(pose_generator, "RATE", 0):
        best = best_of(from_gan(matcher, run, rng))
    yield from [best] if best else []


def from_moments(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    """No GAN: four X from the moments, for which registration searches Y."""
    estimates = pose_gan.untrained_starts(*matcher.recording.poses(rng), pose_gan.QUICK, rng)
    return matcher.from_estimates([replace(each, Y=None) for each in estimates if each.origin == "moments"], "moments")


def from_triples(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    return matcher.from_triples(FURTHER_ROUNDS * starts.TRIPLES)


def from_truth(matcher: Matcher, run: Run, rng: np.random.Generator) -> Iterator[Match]:
    """Where this fails, the fault lies with registration or the tests of a match, and not with a start."""
    return matcher.from_estimates([Estimate(run.X, "truth", Y=run.Y)], "truth")


Source = Callable[[Matcher, Run, np.random.Generator], Iterator[Match]]
SOURCES: dict[str, Source] = {
    "GAN": from_gan,
    "fixed weights": with_fixed_weights,
    "untrained": untrained,
    "moments": from_moments,
    "triples": from_triples,
    "truth": from_truth,
}


def attempt(source: Source, run: Run, seed: Sequence[int]) -> tuple[bool, bool, float]:
    """Whether it ends on the right X, whether on a wrong one that holds, and the CPU seconds after thinning."""
    rng = np.random.default_rng(seed)
    run = run.scrambled(rng)
    matcher = Matcher(record(run.robot, run.camera, run.settings(), rng)[-1], rng, silent)
    began = time.process_time()
    best = best_of(source(matcher, run, rng))
    seconds = time.process_time() - began
    if not (best and best.is_valid):
        return False, False, seconds
    right = bool(np.less(run.error_deg_mm(best.fit.T_link_camera), SUCCESS_DEG_MM).all())
    return right, not right, seconds


def simulated(rig: Rig, overlap: float, outlier_share: float, rng: np.random.Generator) -> Run:
    sensors, late_s = Sensors(outlier_share=outlier_share), (1 - overlap) * DURATION_S
    robot, camera = sensors.robot(rig, 0, DURATION_S), sensors.camera(rig, late_s, late_s + DURATION_S, rng)
    name = f"simulated, {overlap:.0%} overlap, {outlier_share:.0%} outliers"
    return Run(name, robot, camera, rig.mounting, rig.X, sensors.offset_s, rig.Y)


def plot(results: dict[str, Array], sources: list[str]) -> Figure:
    figure, height = Figure((10, 7), layout="constrained"), 0.8 / len(sources)
    means, places = np.array([found.mean(0) for found in results.values()]), np.arange(len(results))
    for axes, column, label in zip(figure.subplots(1, 2, sharey=True), (0, 2), ("success rate", "CPU s"), strict=True):
        for k, name in enumerate(sources):
            axes.barh(places - 0.4 + height * k, means[:, k, column], height, align="edge", label=name)
        axes.set(xlabel=label, yticks=places, yticklabels=list(results), ylim=(len(results) - 0.5, -0.5))
    figure.axes[1].legend()
    return figure


def usual_runs(args: argparse.Namespace) -> list[Run]:
    trials, seeds, conditions = (1, 1, CONDITIONS[:1]) if args.quick else (args.trials, args.seeds, CONDITIONS)
    rng = np.random.default_rng(args.seed)
    runs = common.load_runs(args.data, *(["panda/slow_tf"] if args.quick else ["eth/*", "panda/*"])) * seeds
    rigs = [Rig(seed=int(seed), cycle_s=1.5 * DURATION_S) for seed in rng.integers(2**31, size=trials)]
    return runs + [simulated(rig, *condition, rng) for condition in conditions for rig in rigs]


def harder_runs(args: argparse.Namespace) -> list[Run]:
    seeds = np.random.default_rng(args.seed).integers(2**31, size=1 if args.quick else args.trials)
    return [replace(make(int(seed)), name=name) for name, make in HARD_TO_START.items() for seed in seeds]


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=20, help="simulated rigs for each condition")
    parser.add_argument("--seeds", type=int, default=5, help="for each recording")
    parser.add_argument("--harder", action="store_true", help="other runs: long ones, and ones that are seen in part")
    parser.add_argument("--sources", nargs="+", choices=SOURCES, default=list(SOURCES))
    args = parser.parse_args(argv)
    outcomes: dict[str, list[list[tuple[bool, bool, float]]]] = {}
    with capped_threads(1):
        for k, run in enumerate(tqdm(harder_runs(args) if args.harder else usual_runs(args), disable=None)):
            found = [attempt(SOURCES[name], run, [args.seed, k]) for name in args.sources]
            outcomes.setdefault(run.name, []).append(found)

    results = {name: np.array(found) for name, found in outcomes.items()}
    everything = np.concatenate(list(results.values()))
    rows = [
        [name, len(found), *(f"{right:.0f} in {total_s / len(found):.2f} s" for right, _, total_s in found.sum(0))]
        for name, found in (results | {"all": everything}).items()
    ]
    rows.append(["a wrong X that held", "", *everything[:, :, 1].sum(0)])
    title = "Successes and mean CPU time, shuffled and unstamped. Success: within {}° and {} mm.".format(
        *SUCCESS_DEG_MM
    )
    common.print_table(title, ("data", "trials", *args.sources), rows)
    common.save_plot(plot(results, args.sources), args.out, "ablation")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
