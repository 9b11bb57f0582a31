"""Hong and Ha's section V: the unpaired methods on Gaussian motion sets, without noise and with.

The paper gives no noise level. We use a deviation of 0.1 rad and 12.5 mm on each axis, right-multiplied onto A and B.
"""

from collections.abc import Sequence

import common
import numpy as np
from matplotlib.figure import Figure
from simulation.papers import gaussian_motions
from tqdm import trange
from trials import SUMMARY, score, summary

METHODS = ("gan", "batch", "new-batch", "kl", "frobenius")

Scores = dict[str, dict[str, list[list[float]]]]  # by data and method: a score for each trial


def plot(scores: Scores) -> Figure:
    figure = Figure((9, 5.5), layout="constrained")
    for row, (data, by_method) in zip(figure.subplots(2, 2, sharex="col", sharey=True), scores.items(), strict=True):
        for column, (axes, label) in enumerate(zip(row, ("rotation error (°)", "translation error (mm)"), strict=True)):
            for name in METHODS:
                errors = np.sort(np.array(by_method[name])[:, column])
                axes.step(errors, np.arange(1, len(errors) + 1) / len(errors), where="post", label=name)
            axes.set(xscale="log", xlabel=label, title=data)
        row[0].set_ylabel("share of trials within")
    figure.axes[0].legend()
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=100, help="without noise, and as many with")
    parser.add_argument("--paper-trials", type=int, default=3, help="how many of them gan-paper runs too")
    parser.add_argument("--noise", type=float, default=0.1, help="its deviation, in radians and in units of 125.31 mm")
    args = parser.parse_args(argv)
    trials, sizes = (1, (600, 400)) if args.quick else (args.trials, (6000, 4000))
    paper_trials = min(trials, args.paper_trials)

    scores: Scores = {}
    for kind, (data, noise) in enumerate((("noiseless", 0.0), ("noisy", args.noise))):
        by_method = scores[data] = {}
        for trial in trange(trials, desc=data, disable=None):
            A, B, X = gaussian_motions(np.random.default_rng([args.seed, kind, trial]), noise, *sizes)
            for name in METHODS + ("gan-paper",) * (trial < paper_trials):
                by_method.setdefault(name, []).append(score(name, A, B, X, [args.seed, kind, trial, 1], args.quick))
        title = f"Simulated, {data}, n = {sizes[0]}, m = {sizes[1]}"
        common.print_table(title, ("method", *SUMMARY), ([name, *summary(by_method[name])] for name in METHODS))
        wins = (np.array(by_method["gan"]) <= by_method["batch"]).sum(0)
        print(f"gan is no worse than batch in rotation in {wins[0]} of {trials} trials, in translation in {wins[1]}.")
        if paper_trials:
            rows = ([name, *summary(by_method[name][:paper_trials])] for name in ("gan-paper", "gan", "batch"))
            common.print_table(f"The first {paper_trials} of these", ("method", *SUMMARY), rows)
    common.save_plot(plot(scores), args.out, "gan-simulation")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
