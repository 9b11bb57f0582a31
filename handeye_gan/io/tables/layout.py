"""Which columns hold the stamp and the pose, and in what form."""

from dataclasses import dataclass, field

from handeye_gan.errors import InputError
from handeye_gan.geometry.angles import EULER
from handeye_gan.io.tables.options import TableOptions

ROTATION_WIDTHS = {"xyzw": 4, "wxyz": 4, "rotvec": 3} | dict.fromkeys(EULER, 3)
MATRIX_ORDERS = ("row-major", "column-major")
EXAMPLE = "t,_,x,y,z,qx,qy,qz,qw"
FOUR_AXES = "If a row is a position and one angle about z, name its columns, as in {flag} x,y,z,rz"


@dataclass
class Layout:
    """A table's columns: `pose` lists x, y, z and then the rotation's, or a whole matrix's 12 or 16.

    `rotation` is a word of the format flag, `yaw` for one angle about z, or one that the values must settle: `matrix`,
    `rxyz`, or `stacked` for a matrix written over several lines. `stamp` is one column, or two: seconds and
    nanoseconds, or date and time.
    """

    pose: list[int]
    rotation: str
    stamp: list[int] = field(default_factory=list)
    lengths: tuple[str, ...] = ("", "", "")
    angles: tuple[str, ...] = ("", "", "")
    time: str = ""
    is_clock: bool = False
    controller: str = ""  # the maker whose conventions the column names suggest
    advice: str = ""  # what else the columns may be, should they hold no matrices

    @property
    def columns(self) -> list[int]:
        return self.stamp + self.pose


def layout_by_count(columns: list[int], options: TableOptions, where: str) -> Layout:
    """Returns the layout of a table without names: an optional stamp, and then the pose."""
    count, rotation = len(columns), options.rotation
    if rotation in ROTATION_WIDTHS:
        forms = {3 + ROTATION_WIDTHS[rotation]: rotation}
    else:
        forms = {12: rotation or "matrix", 16: rotation or "matrix"} | ({} if rotation else {7: "xyzw"})
        if count == 4:
            return Layout(columns, "stacked", advice=f". {FOUR_AXES.format(flag=options.flag)}")
    for width, form in forms.items():
        if count in (width, width + 1):
            return Layout(columns[-width:], form, columns[:-width])
    if count == 6 and not rotation:
        raise InputError(
            f"{where}: 6 columns without a header hold three angles of an unknown kind; "
            f"pass {options.flag} rotvec, rpy, abc or zyz, with units, as in {options.flag} mm,deg,rpy"
        )
    example = "t,x,y,z,rz" if count == 5 else EXAMPLE
    expected = " or ".join(map(str, sorted(forms)))
    raise InputError(
        f"{where}: {count} columns without a header; expected {expected}, and one more in front for stamps. "
        f"Name the columns, with _ for one to skip, as in {options.flag} {example}"
    )
