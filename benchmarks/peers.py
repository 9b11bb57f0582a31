"""OpenCV's and KinHEC's solvers, given the true pairing, against ours on the same streams shuffled and unstamped.

KinHEC gets every pose, and OpenCV 300 of them. The real ETH sets rank nothing, as their reference is a robust fit much
like ours.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import common
import numpy as np
from common import Run, paired, spaced
from kinhec.solvers import axxb, axyb, robust
from matplotlib.figure import Figure

from handeye_gan.calibration import pipeline
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

OPENCV_POSES = 300  # it builds every pair of poses
OUTLIER_FACTOR = 4

Scores = dict[str, Sequence[float]]  # by solver: degrees, millimetres and CPU seconds


def without_outliers(H: Array, C: Array, X: Array) -> tuple[Array, Array]:
    """Judged by the reference, which no user has."""
    Y = H @ X @ C
    errors = np.array(se3.distance(se3.median(Y), Y))
    keep = (errors < OUTLIER_FACTOR * np.median(errors, 1, keepdims=True)).all(0)
    return H[keep], C[keep]


def opencv(run: Run, python: str, most: int) -> Scores:
    H, C = paired(run)
    problems = [[T.tolist() for T in spaced(*poses, most)] for poses in ((H, C), without_outliers(H, C, run.X))]
    worker, one_thread = Path(__file__).with_name("opencv_peer.py"), {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([python, str(worker)], input=json.dumps(problems), text=True, env=one_thread)
    answer = json.loads(output)
    plain, cleaned = (
        {name: (*run.error_deg_mm(X and np.array(X)), seconds) for name, (X, seconds) in results.items()}
        for results in answer["results"]
    )
    if not plain:
        print(f"{run.name}: skipped OpenCV {answer['version']}, which has no calibrateHandEye. See --opencv-python.")
        return {}
    scores: Scores = {f"OpenCV {name}": found for name, found in plain.items()}
    return scores | {"OpenCV's best in mm, outliers removed": min(cleaned.values(), key=lambda found: found[1])}


def kinhec(run: Run, rng: np.random.Generator, most: int) -> Scores:
    H, C = spaced(*paired(run), most)
    T_target_camera = se3.inverse(C)
    # Random partners give long motions, which fix X far better than those between neighbours.
    other = rng.permutation(len(H))
    A, B = se3.inverse(H) @ H[other], C @ T_target_camera[other]

    def absolute(loss: str) -> Array:
        return axyb.refine_lm_axyb(H, T_target_camera, *axyb.shah(H, T_target_camera), loss=loss)[0]

    solvers: dict[str, Callable[[], Array]] = {
        "Shah + least squares": lambda: absolute("linear"),
        "Shah + Cauchy": lambda: absolute("cauchy"),
        "Park + Cauchy": lambda: axxb.refine_lm(A, B, axxb.park_martin(A, B), loss="cauchy"),
        "RANSAC + Huber": lambda: robust.ransac_axxb(A, B, rng)[0],
    }
    return {f"KinHEC {name}": timed(run, solver) for name, solver in solvers.items()}


def ours(run: Run, seed: int) -> Scores:
    def solved(given: Run) -> Sequence[float]:
        return timed(run, lambda: pipeline.solve(given.robot, given.camera, run.settings(seed))[0].T_parent_child)

    scrambled = run.scrambled(np.random.default_rng(seed))
    return {"ours, shuffled and unstamped": solved(scrambled), "ours, stamped, offset unknown": solved(run)}


def timed(run: Run, solver: Callable[[], Array | None]) -> Sequence[float]:
    began = time.process_time()
    return *run.error_deg_mm(solver()), time.process_time() - began


def plot(results: dict[str, Scores]) -> Figure:
    figure = Figure((10, 4.5), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for data, scores in results.items():
            axes.semilogx([found[column] for found in scores.values()], list(scores), "o", label=data)
        axes.set_xlabel(("rotation error (°)", "translation error (mm)")[column])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--opencv-python", default=sys.executable, help="an interpreter with another OpenCV")
    parser.add_argument("--trials", type=int, default=5, help="seeds, for ours and KinHEC's")
    args = parser.parse_args(argv)
    runs = common.load_runs(args.data, *(["panda/slow_tf"] if args.quick else ["eth/*", "panda/*"]))
    if not runs:
        return 0
    seeds = range(args.seed, args.seed + (1 if args.quick else args.trials))
    results: dict[str, Scores] = {}
    for run in runs:
        most = 30 if args.quick else len(run.camera)
        with capped_threads(1):
            trials = [kinhec(run, np.random.default_rng(seed), most) | ours(run, seed) for seed in seeds]
        medians = {name: np.median([trial[name] for trial in trials], axis=0).tolist() for name in trials[0]}
        results[run.name] = opencv(run, args.opencv_python, min(most, OPENCV_POSES)) | medians

    rows = []
    for name in results[runs[0].name]:
        found = np.array([scores[name] for scores in results.values()])
        rows.append([name, *(" / ".join(map(common.cell, errors)) for errors in found[:, :2]), found[:, 2].mean()])
    title = f"Degrees / mm from the reference, median of {len(seeds)} seeds. That of eth/* is itself a paired solve."
    common.print_table(title, ("solver", *results, "CPU s"), rows)
    common.save_plot(plot(results), args.out, "peers")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
