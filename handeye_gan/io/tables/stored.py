"""The table of poses among a file's arrays."""

import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from handeye_gan.errors import InputError
from handeye_gan.io.arrays import Arrays, read_arrays, read_nested
from handeye_gan.io.tables.candidates import Candidate, Candidates, as_regrouped, as_stored, check_stamps
from handeye_gan.io.tables.layout import FOUR_AXES
from handeye_gan.io.tables.options import TableOptions
from handeye_gan.io.tables.rows import Table
from handeye_gan.io.tables.sides import own_part, states_inverse

MAX_FIELDS = 2000  # bounds the search for those that make a pose
FEW_ROWS = 4  # up to this many rows may be the components of a position or a quaternion, with a pose to a column
# Joint angles and lens coefficients, which come in rows as long as a pose's.
_NO_POSES = re.compile(
    r"(?<![a-z])(joints?([._]?(angle|position|value|state).*|_pos)?|dist(ortion|_?coef.*)?)$", re.IGNORECASE
)


def read_stored(path: Path, kind: str, options: TableOptions, warn: Callable[[str], None]) -> Table:
    """Returns the file's poses. Those that can be read as they are stored come before those that need regrouping."""
    arrays, notes = read_arrays(path, kind), list[str]()
    if len(arrays) > MAX_FIELDS:
        raise InputError(f"{path} has more than the limit of {MAX_FIELDS:,} fields")
    plain = as_stored(path, arrays, options)
    nested = read_nested(path, notes.append) if kind == "mat" else {}
    if len(nested) > MAX_FIELDS:
        notes.append(f"its cells and structs are left out: they have more than {MAX_FIELDS:,} fields")
    else:
        arrays |= nested
    has_named_columns = {key.rpartition(".")[0] for key in arrays if "." in key}
    likely = {key: a for key, a in arrays.items() if not (_NO_POSES.search(key) or key in has_named_columns)}
    regrouped = as_regrouped(path, likely, options)

    found = _preferred(plain, regrouped, options)
    if not found:
        raise InputError(". ".join([_nothing_found(path, arrays, options), *(f"Note that {note}" for note in notes)]))
    key = _chosen(path, list(found), options, warn)
    is_plain = found[key] is plain.get(key)
    if is_plain and not options.key and len(regrouped) > len(found):
        warn(f"{path}: {key or '.'!r} is read, but the file holds more. To choose, pass {_choices(regrouped, options)}")
    for note in [] if is_plain else notes:
        warn(f"{path}: {note}")
    for doubt in _doubts(found[key], arrays, kind, options):
        if not is_plain:
            raise InputError(f"{path}: {doubt}")
        warn(f"{path}: read as it is stored, but {doubt}")
    table = found[key].read()
    check_stamps(table, arrays, warn)
    return table


def _preferred(plain: Candidates, regrouped: Candidates, options: TableOptions) -> Candidates:
    if options.key:
        return regrouped | plain
    most = max((each.count for each in regrouped.values()), default=0)
    likely = {
        key: each
        for key, each in plain.items()
        if not _NO_POSES.search(key) and (each.count > FEW_ROWS or each.count >= most)
    }
    has_both = any(each.has_both for each in likely.values())
    needed = 2 if options.side and not has_both else 1
    if len(likely) == needed:
        return likely
    return regrouped if len(regrouped) >= needed else plain or regrouped


def _chosen(path: Path, found: list[str], options: TableOptions, warn: Callable[[str], None]) -> str:
    keys = found
    if options.key:
        keys = [key for key in keys if key.replace("/", ".") == options.key.strip("/").replace("/", ".")]
    elif options.side and len(keys) == 2:
        keys = [keys[k] for k in own_part(keys, options.side) or []]
        warn(f"{path}: {keys[0]!r} is read as the {options.side}'s poses; {options.key_flag} picks another")
    if len(keys) != 1:
        cause = f"has no poses under {options.key!r}" if options.key else "holds several sets of poses"
        raise InputError(f"{path} {cause}. Pass {_choices(found, options)}")
    return keys[0]


def _choices(keys: Iterable[str], options: TableOptions) -> str:
    return "one of: " + ", ".join(f"{options.key_flag} {shlex.quote(key)}" for key in list(keys)[:20])


def _nothing_found(path: Path, arrays: Arrays, options: TableOptions) -> str:
    held = ", ".join(f"{key or 'an array'} of shape {array.shape}" for key, array in list(arrays.items())[:20])
    has_four = any(np.squeeze(array).shape[-1:] in ((4,), (5,)) for array in arrays.values())
    message = (
        f"{path} holds {held or 'no numbers'}; expected (n, columns), (n, 4, 4), (n, 3, 4), "
        "or as many positions as rotations, in records or in arrays"
    )
    return f"{message}. {FOUR_AXES.format(flag=options.flag)}" if has_four else message


def _doubts(chosen: Candidate, arrays: Arrays, kind: str, options: TableOptions) -> Iterator[str]:
    """Yields what the names and shapes leave open, where either reading gives rigid poses."""
    flag, inverse = options.flag, [key for key in chosen.sources if states_inverse(key)]
    if inverse and not options.direction:
        yield (
            f"in OpenCV's terms, {inverse[0]!r} is the inverse of what is needed (gripper2base and target2cam), "
            f"though some use the name the other way round. Pass {flag} inverse or {flag} as-written"
        )
    for key in chosen.sources if kind == "mat" and len(chosen.sources) > 1 else []:
        # A last axis of 1 is left by stacking columns, so there the first axis counts the poses.
        if np.squeeze(arrays[key]).shape == (chosen.count, chosen.count) and arrays[key].shape[-1] != 1:
            yield f"{key!r} is square, so a pose may be a row or a column; save it as a cell of vectors"
        if key.endswith("RotationMatrices") and not options.rotation:
            yield f"MATLAB's camera calibrator transposes {key!r}. Pass {flag} column-major if it is so, else row-major"
