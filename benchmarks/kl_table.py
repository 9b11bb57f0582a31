"""Ackerman, Cheng and Chirikjian's Table 1: exact motions of a simulated probe, with their pairing and without.

The paper gives no sizes for its two s-shaped sweeps. Ours have 100 motions each, on a sphere of 150 mm, with a waver of
2 mm that keeps the covariance invertible. Its swaps get a deviation of one place, and our `kronecker` stands in for the
Kronecker solver that it cites.
"""

from collections.abc import Sequence

import common
import numpy as np
from matplotlib.figure import Figure
from simulation.papers import locally_shuffled, s_shaped_motions
from trials import score

from handeye_gan.geometry.se3 import Array

METHODS = ("kl", "frobenius", "kronecker")


def plot(errors: dict[tuple[str, str], Array]) -> Figure:
    figure = Figure((9, 3), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for (pairing, name), values in errors.items():
            axes.plot(values[:, column], [f"{name}, pairing {pairing}"] * len(values), ".")
        axes.set(xscale="log", xlabel=("rotation error (rad)", "translation error (mm)")[column])
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    args = common.parser(__doc__).parse_args(argv)
    rng = np.random.default_rng(args.seed)
    known = [s_shaped_motions(rng) for _ in range(2 if args.quick else 10)]
    unknown = [(A, locally_shuffled(rng, B), X) for A, B, X in known]
    errors = {
        (pairing, name): np.array([score(name, *problem, [args.seed])[:2] for problem in problems]) * [np.pi / 180, 1]
        for pairing, problems in (("known", known), ("unknown", unknown))
        for name in METHODS
    }
    rows = ([*key, *(f"{mean:.2g}" for mean in values.mean(0))] for key, values in errors.items())
    common.print_table(f"Simulated, mean of {len(known)} trials", ("pairing", "method", "rad", "mm"), rows)
    common.save_plot(plot(errors), args.out, "kl-table")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
