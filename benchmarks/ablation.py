"""What the GAN contributes: the same registration from GAN, moment and random starts, and from the triple search."""

import time
from collections.abc import Callable, Iterator, Sequence

import common
import numpy as np
from common import Run
from matplotlib.figure import Figure
from tqdm import tqdm

from handeye_gan.calibration.matching import search, starts
from handeye_gan.calibration.matching.matcher import Matcher, best_of
from handeye_gan.calibration.recording.readings import record
from handeye_gan.calibration.registration.match import Match
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.solvers import gan
from handeye_gan.solvers.interface import silent

SUCCESS_DEG_MM = (2, 20)  # the limits of the verdict `weak`
RANDOM_ROUNDS = 6  # against the GAN's two, since random starts cost nothing to make
DURATION_S = 60
CONDITIONS = ((1.0, 0.0), (1.0, 0.3), (0.5, 0.0), (0.5, 0.3))  # overlap and share of outliers


def untrained(matcher: Matcher, origin: str, rng: np.random.Generator) -> Iterator[Match]:
    """The GAN's own starts, so that its training is the only difference."""
    A, B = matcher.recording.motions(starts.MOTIONS, rng, forward=False)
    estimates = gan.untrained_starts(A, B, gan.STARTS, rng)
    return matcher.from_estimates([start for start in estimates if start.origin == origin], origin)


def from_gan(matcher: Matcher, rng: np.random.Generator) -> Iterator[Match]:
    for estimates in starts.rounds(matcher, rng, silent):
        yield from matcher.from_estimates(estimates, "gan")


def from_moments(matcher: Matcher, rng: np.random.Generator) -> Iterator[Match]:
    return untrained(matcher, "moments", rng)


def from_random(matcher: Matcher, rng: np.random.Generator) -> Iterator[Match]:
    for _ in range(RANDOM_ROUNDS):
        yield from untrained(matcher, "random", rng)


def from_triples(matcher: Matcher, rng: np.random.Generator) -> Iterator[Match]:
    return matcher.from_triples(search.FIRST_TRIPLES + search.MORE_TRIPLES)


Source = Callable[[Matcher, np.random.Generator], Iterator[Match]]
SOURCES: dict[str, Source] = {"GAN": from_gan, "moments": from_moments, "random": from_random, "triples": from_triples}


def attempt(source: Source, run: Run, seed: Sequence[int]) -> tuple[bool, bool, float]:
    """Whether it ends on the right X, whether on a wrong one that holds, and the CPU seconds after thinning."""
    rng = np.random.default_rng(seed)
    run = run.scrambled(rng)
    matcher = Matcher(record(run.robot, run.camera, run.settings(), rng)[-1], rng, silent)
    began = time.process_time()
    best = best_of(source(matcher, rng))
    seconds = time.process_time() - began
    if not (best and best.holds):
        return False, False, seconds
    right = bool(np.less(run.error_deg_mm(best.fit.T_link_camera), SUCCESS_DEG_MM).all())
    return right, not right, seconds


def simulated(rig: Rig, overlap: float, outlier_share: float, rng: np.random.Generator) -> Run:
    sensors, late_s = Sensors(outlier_share=outlier_share), (1 - overlap) * DURATION_S
    robot, camera = sensors.robot(rig, 0, DURATION_S), sensors.camera(rig, late_s, late_s + DURATION_S, rng)
    name = f"simulated, {overlap:.0%} overlap, {outlier_share:.0%} outliers"
    return Run(name, robot, camera, rig.mounting, rig.X, sensors.offset_s)


def plot(results: dict[str, Array]) -> Figure:
    figure = Figure((10, 5), layout="constrained")
    means, places = np.array([found.mean(0) for found in results.values()]), np.arange(len(results))
    for axes, column, label in zip(figure.subplots(1, 2, sharey=True), (0, 2), ("success rate", "CPU s"), strict=True):
        for k, name in enumerate(SOURCES):
            axes.barh(places + 0.2 * (k - 1.5), means[:, k, column], 0.2, label=name)
        axes.set(xlabel=label, yticks=places, yticklabels=list(results), ylim=(len(results) - 0.5, -0.5))
    figure.axes[1].legend()
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=20, help="simulated rigs for each condition")
    parser.add_argument("--seeds", type=int, default=5, help="for each recording")
    args = parser.parse_args(argv)
    trials, seeds, conditions = (1, 1, CONDITIONS[:1]) if args.quick else (args.trials, args.seeds, CONDITIONS)
    rng = np.random.default_rng(args.seed)
    runs = common.load_runs(args.data, *(["panda/slow_tf"] if args.quick else ["eth/*", "panda/*"])) * seeds
    outcomes: dict[str, list[list[tuple[bool, bool, float]]]] = {}
    with capped_threads(1):
        rigs = [Rig(seed=int(seed), cycle_s=1.5 * DURATION_S) for seed in rng.integers(2**31, size=trials)]
        runs += [simulated(rig, *condition, rng) for condition in conditions for rig in rigs]
        for k, run in enumerate(tqdm(runs, disable=None)):
            found = [attempt(source, run, [args.seed, k]) for source in SOURCES.values()]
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
    common.print_table(title, ("data", "trials", *SOURCES), rows)
    common.save_plot(plot(results), args.out, "ablation")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
