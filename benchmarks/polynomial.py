"""Hong and Ha's figure 7: a quadratic's coefficients from unpaired inputs and outputs."""

import time
from collections.abc import Sequence

import common
import numpy as np
from matplotlib.figure import Figure
from simulation.papers import POLYNOMIALS, polynomial_sets
from torch import Tensor
from tqdm import trange

from handeye_gan import estimate_parameters
from handeye_gan.calibration.threads import capped_threads
from handeye_gan.geometry.se3 import Array

STARTS = 8
NEAR = 1.5  # in every coefficient: half the distance between the two answers' c0


def quadratic(a: Tensor, c: Tensor) -> Tensor:
    return c[0] + c[1] * a + c[2] * a**2


def plot(estimates: Array) -> Figure:
    figure = Figure((9, 2.8), layout="constrained")
    for k, axes in enumerate(figure.subplots(1, 3)):
        axes.hist(estimates[:, k], 40)
        axes.axvline(POLYNOMIALS[0, k], color="black", label="truth")
        axes.axvline(POLYNOMIALS[1, k], color="black", linestyle=":", label="its mirror image")
        axes.set_xlabel(f"c{k}")
    figure.axes[0].set_ylabel("runs")
    figure.axes[1].legend(loc="upper center")
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=100)
    args = parser.parse_args(argv)
    rng, found = np.random.default_rng(args.seed), []
    with capped_threads(1):
        began = time.process_time()
        for _ in trange(1 if args.quick else args.trials, disable=None):
            starts = rng.normal(0, 2, (2 if args.quick else STARTS, 3))
            found.append(
                estimate_parameters(quadratic, *polynomial_sets(rng), starts, seed=int(rng.integers(2**31)))[0]
            )
        seconds = (time.process_time() - began) / len(found)

    estimates = np.array(found)
    near = abs(estimates - POLYNOMIALS[:, None]).max(2) < NEAR
    rows = []
    for answer, mask in zip(POLYNOMIALS, near, strict=True):
        cells = [f"{c.mean():.2f} ± {c.std():.2f}" if len(c) else "" for c in estimates[mask].T]
        rows.append([", ".join(f"{c:g}" for c in answer), mask.sum(), *cells])
    rows.append(["neither", (~near.any(0)).sum(), "", "", ""])
    title = f"Simulated, 400 a and 600 b, mean ± deviation, {seconds:.1f} CPU s a run"
    common.print_table(title, (f"within {NEAR} of", "runs", "c0", "c1", "c2"), rows)
    common.save_plot(plot(estimates), args.out, "polynomial")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
