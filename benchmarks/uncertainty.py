"""Does the stated uncertainty hold, and is a good result ever wrong?"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cases import FAMILIES
from common import Run, load_runs, parser, print_table
from scipy.stats import chi2

from handeye_gan.calibration.pipeline import solve
from handeye_gan.calibration.result import Calibration
from handeye_gan.geometry import se3
from handeye_gan.geometry.stream import stamps_of


@dataclass(frozen=True)
class Trial:
    family: str
    verdict: str
    deg: float
    mm: float
    axes_covered: float = np.nan  # the share of the six errors within 1.96 σ
    covered: float = np.nan  # whether the error lies in the 95% ellipsoid


def trial(family: str, run: Run, result: Calibration) -> Trial:
    if result.T_parent_child is None or result.covariance is None:
        return Trial(family, result.verdict, np.inf, np.inf)
    error = se3.local_coordinates(run.X, result.T_parent_child)
    axes = np.mean(abs(error) <= 1.96 * np.sqrt(np.diag(result.covariance)))
    inside = error @ np.linalg.solve(result.covariance, error) <= chi2.ppf(0.95, 6)
    return Trial(family, result.verdict, *run.error_deg_mm(result.T_parent_child), axes, inside)


def row(name: str, trials: list[Trial]) -> list[object]:
    solved, good = [t for t in trials if t.verdict != "rejected"], [t for t in trials if t.verdict == "good"]
    shares = [
        f"{np.mean([getattr(t, key) for t in solved]):.1%}" if solved else "" for key in ("axes_covered", "covered")
    ]
    worst = f"{max(t.deg for t in good):.2f}°, {max(t.mm for t in good):.1f} mm" if good else ""
    return [name, len(trials), len(good), len(solved) - len(good), len(trials) - len(solved), *shares, worst]


def halves(run: Run) -> list[object]:
    """Each half of the camera's poses, solved on its own."""
    early = stamps_of(run.camera) < np.median(stamps_of(run.camera))
    a, b = (solve(run.robot, run.camera[part], run.settings())[0] for part in (early, ~early))
    if a.T_parent_child is None or b.T_parent_child is None or a.covariance is None or b.covariance is None:
        return [run.name, f"{a.verdict}, {b.verdict}", "", "", ""]
    step, covariance = se3.local_coordinates(a.T_parent_child, b.T_parent_child), a.covariance + b.covariance
    apart = "{:.2f}°, {:.1f} mm".format(*se3.distance_deg_mm(a.T_parent_child, b.T_parent_child))
    sigmas = float(abs(step / np.sqrt(np.diag(covariance))).max())
    return [run.name, f"{a.verdict}, {b.verdict}", apart, sigmas, float(step @ np.linalg.solve(covariance, step))]


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--runs", type=int, default=40, help="of each family")
    options.add_argument("--verbose", action="store_true", help="name each run that is not good or not covered")
    args, trials = options.parse_args(argv), []
    for number, (name, family) in enumerate(FAMILIES.items()):
        for k in range(1 if args.quick else args.runs):
            seed = 100_000 * args.seed + 1000 * number + k
            run = family.make(seed)
            result = solve(run.robot, run.camera, run.settings(seed))[0]
            trials.append(trial(name, run, result))
            if args.verbose and (result.verdict != "good" or not trials[-1].covered):
                print(seed, trials[-1], [finding.code for finding in result.findings], flush=True)
    rows = [row(name, [t for t in trials if t.family == name]) for name in FAMILIES]
    rows += [row("all well-posed", [t for t in trials if FAMILIES[t.family].well_posed]), row("all", trials)]
    header = ("runs", "count", "good", "weak", "rejected", "axes within 1.96 σ", "in 95% ellipsoid", "worst good")
    print_table("Simulated runs", header, rows)
    header = ("recording", "verdicts", "apart", "largest axis, in σ", "χ² (95%: 12.6)")
    print_table("Disjoint halves", header, map(halves, load_runs(args.data, "eth/arm" if args.quick else "eth/*")))
    return 0


if __name__ == "__main__":
    sys.exit(main())
