"""Sets of 3 to 30 stops, in order and shuffled: is a result ever far outside its σ?"""

import sys
from collections.abc import Sequence
from itertools import product

import numpy as np
from common import parser, print_table
from simulation.sensors import Sensors
from simulation.stops import PATTERNS, at_stops, steps

from handeye_gan import PoseStream, calibrate
from handeye_gan.calibration.settings import MOUNTINGS
from handeye_gan.geometry import se3
from handeye_gan.sim.rig import Rig

ORDERS = ("--paired", "in order", "shuffled")
FLAWS = {"scale", "intrinsics", "kinematics", "camera_moved", "target_moved", "direction"}


def trial(pattern: str, order: str, seed: int, verbose: bool) -> tuple[str, float, bool]:
    """The verdict or the cause of a refusal, the largest error in σ, and whether a flaw was named that is not there."""
    rng = np.random.default_rng(seed)
    rig, noise = Rig(MOUNTINGS[seed % 2], seed, cycle_s=10), np.exp(rng.uniform(np.log(0.3), np.log(4)))
    count = int(np.exp(rng.uniform(np.log(3), np.log(31))))
    sensors = Sensors(noise_deg=0.15 * noise, noise_mm=0.6 * noise)
    robot, camera = at_stops(rig, steps(pattern, count, rng), sensors, rng)
    if order == "shuffled":
        camera = PoseStream(rng.permutation(camera.xyz_xyzw))
    result = calibrate(robot, camera, mounting=rig.mounting, seed=seed, paired=order == "--paired")
    codes, outcome, sigmas = [finding.code for finding in result.findings], result.verdict, 0.0
    if result.T_parent_child is None or result.covariance is None:
        outcome = codes[0]
    else:
        sigmas = float(
            (abs(se3.local_coordinates(rig.X, result.T_parent_child)) / np.sqrt(np.diag(result.covariance))).max()
        )
    if verbose and (sigmas > 4 or FLAWS & set(codes) or (order != "shuffled" and outcome == "no_match")):
        print(seed, pattern, order, count, outcome, f"{sigmas:.1f}", codes, flush=True)
    return outcome, sigmas, bool(FLAWS & set(codes))


def main(argv: Sequence[str] | None = None) -> int:
    options = parser(__doc__)
    options.add_argument("--sets", type=int, default=40, help="of each pattern in each order")
    options.add_argument("--verbose", action="store_true", help="name each doubtful set")
    args, rows = options.parse_args(argv), []
    for number, (order, pattern) in enumerate(product(ORDERS[: 1 if args.quick else 3], PATTERNS)):
        seeds = 100_000 * args.seed + 1000 * number + np.arange(2 if args.quick else args.sets)
        outcomes, sigmas, false = zip(*(trial(pattern, order, int(seed), args.verbose) for seed in seeds), strict=True)
        tally = ", ".join(f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes)))
        rows.append([pattern, order, tally, sum(false), max(sigmas), int(np.sum(np.array(sigmas) > 5))])
    print_table("Stops", ("pattern", "rows", "outcomes", "false flaws", "worst, in σ", "beyond 5 σ"), rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
