"""The layout that a header's names describe."""

import re
from collections import defaultdict
from collections.abc import Sequence

from handeye_gan.errors import InputError
from handeye_gan.io.tables.layout import EXAMPLE, MATRIX_ORDERS, ROTATION_WIDTHS, Layout
from handeye_gan.io.tables.names import TIME_WORDS, Name, parse_name
from handeye_gan.io.tables.options import TableOptions

POSITION = {"p", "t", "pos", "position", "trans", "translation", "tvec"}
QUATERNION = {"q", "quat", "quaternion"}
VECTOR = {"rvec", "rotvec"}
ROTATION = {"r", "rot", "rotation", "ori", "orientation", "euler", "angle", "theta"} | VECTOR
_RATES = {"v", "vel", "velocity", "speed", "twist", "linear", "angular", "acc", "accel", "acceleration"}
_NOT_A_POSE = _RATES | {"force", "torque", "wrench", "std", "sigma", "var", "cov", "covariance", "err", "error"}
_ANGLE_NAMES = {
    ("roll", "pitch", "yaw"): ("rpy", ""),
    ("a", "b", "c"): ("abc", "KUKA"),
    ("w", "p", "r"): ("rpy", "FANUC"),
}
# The turn about z, as the pendants of SCARA arms and gantries name it. `rz` and `rot_z` count too.
_YAW = {"yaw", "theta", "θ", "heading", "u", "c", "r", "rot", "rotation", "angle"}
# Columns that are surely no further angle.
_BOOKKEEPING = re.compile(
    r"(.* )?(id|index|idx|i|n|no|nr|num|number|seq|row|point|pose|sample|frame|image|img|file|filename|path|name|label"
    r"|notes?|comments?|remarks?|date|datum|status|valid|score|quality|speed|hand|elbow|config|tool)|(j|joints?) .*"
)

Groups = dict[tuple[str, ...], dict[str, int]]


def _groups(names: list[Name]) -> Groups:
    """Returns the columns grouped by all words but the last, so that pose.position holds x, y and z."""
    groups: Groups = defaultdict(dict)
    for column, (words, _) in enumerate(names):
        if words and _NOT_A_POSE.isdisjoint(words):
            key, last = words[:-1], words[-1]
            if last.isdigit() and len(last) == 1 and key[-1:] and key[-1].isdigit():  # T[0][3]
                key, last = key[:-1], key[-1] + last
            while last in groups[key]:
                key += ("again",)
            groups[key][last] = column
    for key, group in groups.items():
        if QUATERNION & set(key) and group.keys() == {"0", "x", "y", "z"}:
            group["w"] = group.pop("0")
    # A lone w completes the rotation beside it, as in x, y, z, x, y, z, w.
    partner = next((key for key in groups if key == ("again",) or QUATERNION & set(key)), None)
    if partner and "w" in groups[()] and "w" not in groups[partner]:
        groups[partner]["w"] = groups[()].pop("w")
    return groups


def _indexed(group: dict[str, int]) -> list[int]:
    return [group[key] for key in sorted(filter(str.isdigit, group), key=int)]


def _is_grid(group: dict[str, int]) -> bool:
    """Returns whether the indices give row and column, as m00 to m33 and r11 to r33 do."""
    keys = sorted(filter(str.isdigit, group))
    shapes = [(rows, columns, k) for rows, columns in ((3, 3), (3, 4), (4, 4)) for k in (0, 1)]
    return any(keys == [f"{i + k}{j + k}" for i in range(m) for j in range(n)] for m, n, k in shapes)


def _is_yaw(words: tuple[str, ...], allowed: set[str]) -> bool:
    """Returns whether `allowed` words name a turn about z. `tool_angle` goes with `tool_x`; `tilt_angle` does not."""
    words = words[:-1] if words[-1:] == ("z",) else words
    return bool(words) and words[-1] in _YAW and allowed.issuperset(words)


class _Header:
    def __init__(self, labels: Sequence[str], options: TableOptions, where: str) -> None:
        self.labels, self.options, self.where = labels, options, where
        self.names = [parse_name(label) for label in labels]
        self.groups = _groups(self.names)

    def refuse(self, cause: str) -> InputError:
        return InputError(
            f"{self.where}: {cause}. Name the {len(self.labels)} columns, with _ for one to skip, "
            f"as in {self.options.flag} {EXAMPLE}"
        )

    def only(self, choices: list[list[int]], what: str) -> list[int]:
        if len(choices) > 1:
            starts = " and ".join(repr(self.labels[choice[0]]) for choice in choices[:4])
            raise self.refuse(f"more than one {what}: {starts}. {self.options.key_flag} picks by a part of the name")
        return choices[0] if choices else []

    def find(self, axes: Sequence[str], words: set[str] | None = None) -> list[list[int]]:
        return [
            [group[axis] for axis in axes]
            for key, group in self.groups.items()
            if all(axis in group for axis in axes) and (words is None or words & set(key))
        ]

    def numbered(self, counts: Sequence[int], words: set[str] | None = None) -> list[list[int]]:
        found = ((key, _indexed(group)) for key, group in self.groups.items())
        return [columns for key, columns in found if len(columns) in counts and (words is None or words & set(key))]

    def is_grid(self, columns: list[int]) -> bool:
        return any(columns == _indexed(group) and _is_grid(group) for group in self.groups.values())

    def stamp(self) -> list[int]:
        times = [i for i, name in enumerate(self.names) if name.is_time]
        # The time of measurement comes before the time of recording.
        times = [i for i in times if "header" in self.names[i].words] or times
        units = [self.names[i].unit for i in times]
        if sorted(units) == ["ns", "s"] and len({self.names[i].words for i in times}) == 1:
            parts = [self.labels[i].lower().rstrip("s").endswith("sec") for i in times]
            if all(parts):
                return times if units[0] == "s" else times[::-1]
        dates = [i for i, name in enumerate(self.names) if name.words in (("date",), ("datum",))]
        stamp = self.only([[i] for i in times], "stamp")
        return dates[:1] + stamp

    def rotation(self) -> tuple[list[int], str, str]:
        """Returns the rotation's columns, its form, and the maker whose controllers name them so."""
        stated = self.options.rotation
        if columns := self.only(self.find("xyzw", QUATERNION | ROTATION | {"again"}), "quaternion"):
            return (sorted(columns), stated, "") if stated in ("xyzw", "wxyz") else (columns, "xyzw", "")
        if columns := self.only(self.numbered([4], QUATERNION | ROTATION), "quaternion"):
            if stated not in ("xyzw", "wxyz"):
                raise InputError(
                    f"{self.where}: {self.labels[columns[0]]!r} to {self.labels[columns[-1]]!r} do not say whether "
                    f"the scalar is first or last; pass {self.options.flag} wxyz or {self.options.flag} xyzw"
                )
            return columns, stated, ""
        if columns := self.only(self.numbered([9], ROTATION | {"m"}), "rotation matrix"):
            if stated not in MATRIX_ORDERS and not self.is_grid(columns):
                raise InputError(
                    f"{self.where}: a rotation matrix alone does not show its order; "
                    f"pass {self.options.flag} row-major or {self.options.flag} column-major"
                )
            return columns, stated or "row-major", ""
        for axes, (form, maker) in _ANGLE_NAMES.items():
            if columns := self.only(self.find(axes), "set of angles"):
                return columns, form, maker
        if columns := self.only(self.find("xyz", VECTOR) + self.numbered([3], VECTOR), "rotation"):
            return columns, "rotvec", ""
        angles = self.find("xyz", ROTATION)  # Vicon puts `Global Angle` before TX too
        angles = [each for each in angles if self.names[each[0]].words[-2] not in POSITION] or angles
        return self.only(angles, "rotation"), "rxyz", ""

    def four_axes(self, position: list[int]) -> Layout | None:
        """Returns the layout of a position and one angle about z, unless an unknown column could be another angle."""
        allowed = {*self.names[position[0]].words[:-1], *ROTATION, *_YAW}
        others = [i for i, name in enumerate(self.names) if i not in position and not name.is_time]
        angles = [i for i in others if _is_yaw(self.names[i].words, allowed)]
        if not angles:
            return None
        for i in others:
            is_skipped = self.labels[i] == "_" or i == 0 and not self.names[i].words  # the index that pandas writes
            if i != angles[0] and not is_skipped and not _BOOKKEEPING.fullmatch(" ".join(self.names[i].words)):
                raise self.refuse(
                    f"no rotation of three angles, and {self.labels[angles[0]]!r} is not read as a turn about z "
                    f"alone, as {self.labels[i]!r} may be another angle"
                )
        return Layout([*position, angles[0]], "yaw", controller="a four-axis pendant")

    def of_one_body(self, positions: list[list[int]], rotation: list[int]) -> list[list[int]]:
        """Returns the positions that are named like the rotation. Trackers also list each of a body's markers."""

        def owner(columns: list[int]) -> list[str]:
            return [word for word in self.names[columns[0]].words[:-1] if word not in POSITION | QUATERNION | ROTATION]

        own = [columns for columns in positions if owner(columns) == owner(rotation)]
        if len({self.labels[columns[0]] for columns in own}) == 1:  # only their order tells these apart
            own = [each for each in own if min(each) == max(rotation) + 1 or max(each) == min(rotation) - 1] or own
        return own or positions

    def pose(self) -> Layout:
        rotation, form, maker = self.rotation()
        spare = [columns for columns in self.find("xyz") if not set(columns) & set(rotation)]
        named = self.find("xyz", POSITION) + self.numbered([3], POSITION)
        plain = [columns for columns in spare if len(self.names[columns[0]].words) == 1]
        positions = [columns for columns in named if not set(columns) & set(rotation)] + plain or spare
        if rotation and positions:
            return Layout(
                self.only(self.of_one_body(positions, rotation), "position") + rotation, form, controller=maker
            )
        # Franka's state holds several matrices, and UR's log several poses; these two are the measured ones.
        franka = [_indexed(group) for key, group in self.groups.items() if key[-3:] == ("o", "t", "ee")]
        if matrix := self.only([m for m in franka if len(m) == 16] or self.numbered([12, 16]), "matrix"):
            return Layout(matrix, "row-major" if len(matrix) == 12 and self.is_grid(matrix) else "matrix")
        vectors = self.numbered([6], {"pose"})
        if vector := self.only([v for v in vectors if "actual" in self.names[v[0]].words] or vectors, "pose"):
            return Layout(vector, "rxyz")
        if not rotation and len(positions) == 1 and (layout := self.four_axes(positions[0])):
            return layout
        missing = "position (x, y, z)" if rotation else "rotation (such as qx, qy, qz, qw or roll, pitch, yaw)"
        raise self.refuse(f"no {missing} among the names {', '.join(self.labels)[:200]!r}")


def layout_by_names(labels: Sequence[str], options: TableOptions, where: str) -> Layout:
    header = _Header(labels, options, where)
    layout, names = header.pose(), header.names
    if options.rotation:
        is_matrix = len(layout.pose) >= 12
        if ROTATION_WIDTHS.get(options.rotation, 0) != (0 if is_matrix else len(layout.pose) - 3):
            raise InputError(f"{where}: {options.flag} {options.rotation} does not fit the columns that are named here")
        layout.rotation, layout.controller = options.rotation, ""
    if len(layout.pose) == 12 and layout.pose[3:] in header.numbered([9]):
        layout.lengths = tuple(names[i].unit for i in layout.pose[:3])
        R = layout.pose[3:]
        rows = [R[k::3] if layout.rotation == "column-major" else R[3 * k : 3 * k + 3] for k in range(3)]
        layout.pose, layout.rotation = [i for k in range(3) for i in (*rows[k], layout.pose[k])], "row-major"
    elif len(layout.pose) >= 12:
        layout.lengths = (max(names[i].unit for i in layout.pose),) * 3
    else:
        layout.lengths = tuple(names[i].unit for i in layout.pose[:3])
        layout.angles = tuple(names[i].unit for i in layout.pose[3:6])
    layout.stamp, layout.time = stamp_by_names(labels, options, where)
    return layout


def stamp_by_names(labels: Sequence[str], options: TableOptions, where: str) -> tuple[list[int], str]:
    """Returns the stamp's columns, and its unit if the header gives one."""
    header = _Header(labels, options, where)
    stamp = header.stamp()
    if not stamp:
        return [], ""
    words, unit = header.names[stamp[0]]
    if not unit and words[-1] in TIME_WORDS and any(label.startswith("field.") for label in labels):
        unit = "ns"  # rostopic echo -p
    return stamp, unit
