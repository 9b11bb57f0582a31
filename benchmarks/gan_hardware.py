"""Hong and Ha's section VI protocol on the ETH recordings, with their 5% offset and without.

The paper's own recordings are not public. We take 40,000 random pairs of poses in place of all pairs. The batch methods
get forward pairs, as pairs in both orders would leave them no signs.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import common
import numpy as np
from common import Run
from matplotlib.figure import Figure
from tqdm import trange
from trials import SUMMARY, score, score_on_poses, summary

from handeye_gan.calibration import pipeline
from handeye_gan.calibration.recording import thinning
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

PAIRS = 40_000  # drawn from the millions that the paper's "every two poses" would give

Scores = dict[str, list[list[float]]]


def with_offset(run: Run) -> Run:
    """Without the robot's first 5% and the camera's last 5%."""
    robot, camera = run.robot[len(run.robot) // 20 :], run.camera[: len(run.camera) - len(run.camera) // 20]
    return replace(run, name=f"{run.name}, 5% offset", robot=robot, camera=camera)


def motion_sets(run: Run, count: int, forward: bool, rng: np.random.Generator) -> list[Array]:
    """A and B between poses as they were recorded, with no thinning."""
    return [
        thinning.motions(T, np.full(len(T), 1 / len(T)), count, rng, np.arange(len(T)) if forward else None)
        for T in (run.robot.as_matrices(), se3.inverse(run.camera.as_matrices()))
    ]


def methods_alone(run: Run, trials: int, seed: int, quick: bool) -> Scores:
    scores: Scores = {"batch": [], "new-batch": [], "gan on motions": []}
    for trial in trange(trials, desc=run.name, disable=None):
        rng = np.random.default_rng([seed, trial])
        for label, rows in scores.items():
            name = label.split()[0]
            # Pairs in both orders would leave the batch methods no mean motion to take their signs from.
            A, B = motion_sets(run, PAIRS // 20 if quick else PAIRS, name != "gan", rng)
            rows.append(score(name, A, B, run.X, [seed, trial, 1], quick))
    return scores


def on_poses(run: Run, trials: int, seed: int) -> Scores:
    rngs = (np.random.default_rng([seed, trial]) for trial in trange(trials, desc=run.name, disable=None))
    return {"gan on poses": [score_on_poses(run, rng) for rng in rngs]}


def default_solves(run: Run, trials: int, seed: int) -> Scores:
    """The whole pipeline, shuffled and unstamped."""
    rows = []
    for trial in trange(trials, desc=run.name, disable=None):
        scrambled, began = run.scrambled(np.random.default_rng([seed, trial])), time.process_time()
        calibration, _ = pipeline.solve(scrambled.robot, scrambled.camera, run.settings(seed + trial))
        rows.append([*run.error_deg_mm(calibration.T_parent_child), time.process_time() - began])
    return {"gan, refined": rows}


def plot(results: dict[str, Scores]) -> Figure:
    figure = Figure((9, 6), layout="constrained")
    for axes, (title, scores) in zip(figure.subplots(len(results) // 2, 2).ravel(), results.items(), strict=True):
        for name, rows in scores.items():
            axes.loglog(*np.array(rows)[:, :2].T, ".", label=name)
        axes.set(title=title, xlabel="rotation error (°)", ylabel="translation error (mm)")
    figure.axes[0].legend()
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=50, help="of the refined solve")
    parser.add_argument("--alone-trials", type=int, default=10, help="of each method alone")
    args = parser.parse_args(argv)
    runs = common.load_runs(args.data, "eth/arm" if args.quick else "eth/*")
    if not runs:
        return 0
    alone, refined = (1, 1) if args.quick else (args.alone_trials, args.trials)
    results = {
        run.name: methods_alone(run, alone, args.seed, args.quick)
        | on_poses(run, alone, args.seed)
        | default_solves(run, refined, args.seed)
        for whole in runs
        for run in (whole, with_offset(whole))
    }
    rows = ([data, name, *summary(found)] for data, scores in results.items() for name, found in scores.items())
    common.print_table("Real recordings, distance from a paired solve", ("recording", "method", *SUMMARY), rows)
    common.save_plot(plot(results), args.out, "gan-hardware")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
