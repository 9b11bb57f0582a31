"""The flags that describe a pose table."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from handeye_gan.io.tables import TableOptions


def add_table_arguments(parser: argparse.ArgumentParser, streams: Sequence[str] = ("robot", "camera")) -> None:
    group = parser.add_argument_group(
        "table formats",
        "Needed only where a file does not say. WORDS are joined by commas: m, cm, mm or inch; rad or deg; "
        "s, ms, us or ns; xyzw, wxyz, rotvec, rpy, abc, zyz, an Euler order as SciPy spells it, "
        "row-major or column-major; decimal-point or decimal-comma; inverse or as-written; "
        "or a name for every column, with _ for one to skip.",
    )
    for stream, example in zip(streams, ("mm,deg,rpy", "t,_,x,y,z,qw,qx,qy,qz") * len(streams), strict=False):
        group.add_argument(f"--{stream}-format", default="", metavar="WORDS", help=f"for example {example}")
        group.add_argument(f"--{stream}-key", default="", metavar="KEY", help="of a file that holds several arrays")


def table_options_from(args: argparse.Namespace, stream: str) -> TableOptions:
    from handeye_gan.io.tables import TableOptions  # loads NumPy, which --help does not need

    options = TableOptions.parse(getattr(args, f"{stream}_format"), f"--{stream}-format")
    if stream == "camera" and getattr(args, "camera_pose", "") == "camera-in-target":
        options = replace(options, direction=options.direction or "as-written")  # that flag states the direction
    files = [getattr(args, name, None) for name in ("robot", "camera")]
    has_both = files[0] and files[1] and files[0].resolve() == files[1].resolve()
    return replace(options, key=getattr(args, f"{stream}_key"), side=stream if has_both else "")
