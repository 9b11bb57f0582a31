"""The linear decomposition paper's sweep of noise and equation count: kronecker against park.

The paper gives no law for its noise. Ours is uniform on each of the twelve entries, over a width of the noise level,
and X has length 1. Its "classic approach" is not named, so we take `park` on the nearest rigid motions.
"""

from collections.abc import Sequence

import common
import numpy as np
from matplotlib.figure import Figure
from simulation.papers import noisy_equations
from tqdm import tqdm

from handeye_gan.calibration.threads import capped_threads
from handeye_gan.errors import MethodError
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array
from handeye_gan.solvers import kronecker, park
from handeye_gan.solvers.interface import silent

METHODS = ("kronecker", "park")
NOISES = np.linspace(0, 1, 21)
COUNTS = (2, 3, 4, 5, 7, 10, 15, 20, 25)
MEASURES = ("error °", "error in t", "residual F", "residual G")
TABLED = ((0.05, 25), (0.45, 2), (0.45, 5), (0.45, 25), (0.95, 2), (0.95, 5), (0.95, 25))


def measure(name: str, A: Array, B: Array, X: Array, rng: np.random.Generator) -> list[float]:
    """The distance from the truth, and the mean norms of the paper's equations 12 and 13."""
    try:
        if name == "park":  # it takes logarithms, so it gets the nearest rigid motions
            found = park.solve(se3.nearest_pose(A), se3.nearest_pose(B), rng, silent)[0].X
        else:
            found = kronecker.solve(A, B, rng, silent)[0].X
    except MethodError:
        return [np.nan] * len(MEASURES)
    radians, length = se3.distance(X, found)
    residual = (A @ found - found @ B)[:, :3]
    F, G = np.linalg.norm(residual[:, :, :3], axis=(1, 2)), np.linalg.norm(residual[:, :, 3], axis=1)
    return [np.degrees(radians), length, F.mean(), G.mean()]


def plot(means: Array) -> Figure:
    figure = Figure((9, 3.4), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 2)):
        for colour, count in enumerate((2, 3, 5, 10, 25)):
            ours, classic = means[:, COUNTS.index(count), :, column].T
            axes.plot(NOISES, ours, f"C{colour}-", label=f"{count} equations")
            axes.plot(NOISES, classic, f"C{colour}:")
        axes.set(xlabel="noise level", ylabel=("mean rotation error (°)", "mean translation error (|t| = 1)")[column])
    figure.axes[0].legend(title="solid: kronecker, dotted: park")
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    args = common.parser(__doc__).parse_args(argv)
    rng, trials = np.random.default_rng(args.seed), 2 if args.quick else 100
    results = np.empty((trials, len(NOISES), len(COUNTS), len(METHODS), len(MEASURES)))
    with capped_threads(1):
        for trial, level in tqdm(list(np.ndindex(results.shape[:2])), disable=None):
            A, B, X = noisy_equations(rng, max(COUNTS), float(NOISES[level]))
            results[trial, level] = [[measure(name, A[:n], B[:n], X, rng) for name in METHODS] for n in COUNTS]
    means = np.nanmean(results, 0)

    rows = []
    for noise, count in TABLED:
        both = means[abs(NOISES - noise).argmin(), COUNTS.index(count)]
        rows.append([noise, count, *(" / ".join(map(common.cell, pair)) for pair in both.T)])
    common.print_table(f"Simulated, mean of {trials} X, kronecker / park", ("noise", "equations", *MEASURES), rows)
    ahead = (means[1:, :, 0] < means[1:, :, 1]).sum((0, 1))
    counts = ", ".join(f"{name} in {count}" for name, count in zip(MEASURES, ahead, strict=True))
    print(f"Of {means[1:, :, 0, 0].size} noisy settings, kronecker has the smaller {counts}.")
    print(f"Left out: {np.isnan(results[..., 0]).sum()} refusals in {results[..., 0].size} solves.")
    common.save_plot(plot(means), args.out, "linear-sweep")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
