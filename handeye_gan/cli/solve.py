"""Solve AX = XB for two sets of motions with one method alone, unchecked."""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

from handeye_gan.api.messages import warn
from handeye_gan.cli.console import REJECTED, progress_bar
from handeye_gan.cli.flags import FORMAT_WORDS
from handeye_gan.errors import InputError, MethodError
from handeye_gan.solvers.methods import METHODS, load

_UNCHECKED = "This is the method's own answer. Nothing has checked it, and it has no σ."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("a", type=Path, metavar="A_FILE", help="a table of the hand's motions")
    parser.add_argument("b", type=Path, metavar="B_FILE", help="a table of the camera's motions")
    parser.add_argument("--method", choices=METHODS, default=METHODS[0], help="kronecker and park need paired rows")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    group = parser.add_argument_group("table formats", FORMAT_WORDS)
    for name in "ab":
        group.add_argument(f"--{name}-format", default="", metavar="WORDS", help="for example mm,deg,rpy")
        group.add_argument(f"--{name}-key", default="", metavar="KEY", help="of a file that holds several arrays")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from handeye_gan.calibration.findings import Finding
    from handeye_gan.calibration.result import Calibration
    from handeye_gan.calibration.summary import rows
    from handeye_gan.calibration.threads import capped_threads
    from handeye_gan.io.tables import TableOptions, read_matrices

    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}; expected 0 or more")
    A = read_matrices(args.a, replace(TableOptions.parse(args.a_format, "a_format"), key=args.a_key), warn)
    B = read_matrices(args.b, replace(TableOptions.parse(args.b_format, "b_format"), key=args.b_key), warn)
    method, began = load(args.method), time.perf_counter()
    try:
        with progress_bar() as progress, capped_threads(1):
            best = method(A, B, np.random.default_rng(args.seed), progress)[0]
        verdict, X, quality, finding = "weak", best.X, best.quality, Finding("unrefined", _UNCHECKED)
    except MethodError as error:
        verdict, X, quality = "rejected", None, None
        finding = Finding("method", f"{args.method} cannot work here: {error}.")
    result = Calibration(verdict, "a", "b", "eye-in-hand", X, None, None, time.perf_counter() - began, (finding,))
    if args.json:
        print(json.dumps({**result.as_dict(), "method": args.method, "quality": quality}))
    else:
        table = rows(result) | ({} if quality is None else {"Q": f"{quality:9.3f}"})
        print(*(f"{label:<16}{value}" for label, value in table.items()), finding.message, sep="\n")
    return REJECTED if X is None else 0
