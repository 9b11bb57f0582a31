"""The `handeye-gan` command. Subcommands import what is heavy only when they run."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version

from handeye_gan.cli import board, calibrate, detect, export, simulate, solve, verify
from handeye_gan.errors import HandEyeError

_COMMANDS = (calibrate, verify, export, detect, board, solve, simulate)


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="handeye-gan",
        description="Hand-eye calibration from two unsynchronised pose streams.",
        epilog="Exit status: 0 a result, 2 unusable arguments or files, 3 rejected.",
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    commands = root.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return root


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # σ and ° on a terminal that lacks them
    root = parser()
    args, extra = root.parse_known_args(argv)
    if extra:
        two_tables = hasattr(args, "robot") and not extra[0].startswith("-")
        root.error(f"unrecognized arguments: {' '.join(extra)}" + "; tables go after --robot and --camera" * two_tables)
    try:
        status = args.run(args)
        sys.stdout.flush()
        return status
    except HandEyeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _version() -> str:
    try:
        return version("handeye_gan")
    except PackageNotFoundError:
        return "(not installed)"
