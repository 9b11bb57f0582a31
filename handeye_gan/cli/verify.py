"""Tell whether a saved calibration, ours or easy_handeye2's, still fits new data."""

import argparse
import json
from pathlib import Path

from handeye_gan.cli.console import REJECTED, progress_bar
from handeye_gan.cli.flags import FLAGS, add_flags, given
from handeye_gan.errors import InputError

# The saved calibration and the tolerances settle these.
_SETTLED = ("mounting", "method", "good_mm", "good_deg", "keep_lens", "work_box", "tool", "seen_by", "scale_tolerance")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 it fits, 3 it does not or the data cannot tell, 2 unusable arguments or files."
    parser.add_argument("calibration", type=Path, metavar="CALIBRATION", help="our YAML file, or a .calib file")
    parser.add_argument("--cell", type=Path, metavar="FILE", help="a cell's new data, as calibrate takes them")
    parser.add_argument("--tolerance-mm", type=float, default=5.0, metavar="MM", help="default: 5")
    parser.add_argument("--tolerance-deg", type=float, default=0.5, metavar="DEG", help="default: 0.5")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_flags(parser, [key for key in FLAGS if key not in _SETTLED])


def run(args: argparse.Namespace) -> int:
    from handeye_gan.api.cell_file import CellOptions
    from handeye_gan.api.verify import verify

    if not min(args.tolerance_mm, args.tolerance_deg) > 0:
        raise InputError("--tolerance-mm and --tolerance-deg must be positive")
    cell = CellOptions.of(given(args), args.cell)
    with progress_bar() as progress:
        result = verify(args.calibration, cell, args.tolerance_mm, args.tolerance_deg, progress)
    print(json.dumps(result.facts) if args.json else result.text)
    return 0 if result.fits else REJECTED
