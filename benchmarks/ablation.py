"""What the GAN contributes: the same registration from GAN, moment and random starts, and from the triple search."""

import time
from collections.abc import Callable, Sequence

import common
import numpy as np
from common import Run
from matplotlib.figure import Figure
from tqdm import tqdm

from handeye_gan.calibration import pipeline, starts
from handeye_gan.calibration.recording import Recording, cleaned, oriented
from handeye_gan.calibration.search import Search
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry.se3 import Array
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import Sensors
from handeye_gan.solvers import gan
from handeye_gan.solvers.interface import Estimate, silent

SUCCESS_DEG_MM = (2, 20)  # the limits of the verdict `weak`
RANDOM_ROUNDS = 6  # against the GAN's two, since random starts cost nothing to make
DURATION_S = 60
CONDITIONS = ((1.0, 0.0), (1.0, 0.3), (0.5, 0.0), (0.5, 0.3))  # overlap and share of outliers


def untrained(search: Search, origin: str, rng: np.random.Generator) -> list[Estimate]:
    """The GAN's own starts, so that its training is the only difference."""
    A, B = search.recording.motions(starts.MOTIONS, rng, forward=False)
    return [start for start in gan.untrained_starts(A, B, gan.STARTS, rng) if start.origin == origin]


def from_gan(search: Search, rng: np.random.Generator) -> bool:
    A, B = search.recording.motions(starts.MOTIONS, rng, forward=False)
    return any(search.try_estimates(estimates, "gan") for estimates in gan.rounds(A, B, rng, silent, None))


def from_moments(search: Search, rng: np.random.Generator) -> bool:
    return search.try_estimates(untrained(search, "moments", rng), "moments")


def from_random(search: Search, rng: np.random.Generator) -> bool:
    return any(search.try_estimates(untrained(search, "random", rng), "random") for _ in range(RANDOM_ROUNDS))


def from_triples(search: Search, rng: np.random.Generator) -> bool:
    return search.try_triples(pipeline.TRIPLES)


Source = Callable[[Search, np.random.Generator], bool]
SOURCES: dict[str, Source] = {"GAN": from_gan, "moments": from_moments, "random": from_random, "triples": from_triples}


def attempt(source: Source, run: Run, seed: Sequence[int]) -> tuple[bool, bool, float]:
    """Whether it ends on the right X, whether on a wrong one that holds, and the CPU seconds after thinning."""
    rng = np.random.default_rng(seed)
    run = run.scrambled(rng)
    recording = Recording(*oriented(cleaned(run.robot, rng), cleaned(run.camera, rng), run.settings()), rng)
    search, began = Search(recording, rng, silent), time.process_time()
    source(search, rng)
    seconds = time.process_time() - began
    if not (search.best and search.best.holds):
        return False, False, seconds
    right = bool(np.less(run.error_deg_mm(search.best.fit.model.X[0]), SUCCESS_DEG_MM).all())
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
