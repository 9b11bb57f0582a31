"""A JointState's stamp, names and positions from its bytes. At 1 kHz, rclpy's decoding took a quarter of our time."""

import struct
from typing import NamedTuple

MAX_LAYOUTS = 16  # publishers on one topic, each with its own joints
_ORIGIN = 4  # CDR aligns from the end of its own header
_AFTER_STAMP = _ORIGIN + 8


class _Layout(NamedTuple):
    """A record of what a publisher repeats in each message: all from the stamp to the count of positions."""

    repeated: bytes
    names: list[str]
    numbers: struct.Struct  # the stamp and the positions


class JointStateDecoder:
    def __init__(self) -> None:
        self._layouts: list[_Layout] = []

    def decode(self, raw: bytes) -> tuple[list[str], list[float], float]:
        """Returns the names, the positions and the stamp. Bytes that are no JointState have no names."""
        try:
            for layout in self._layouts:
                if raw.startswith(layout.repeated, _AFTER_STAMP):
                    break
            else:
                layout = _layout_of(raw)
                self._layouts = [layout, *self._layouts[: MAX_LAYOUTS - 1]]
            sec, nanosec, *positions = layout.numbers.unpack_from(raw, _ORIGIN)
        except (struct.error, IndexError):
            return [], [], 0.0
        return layout.names, positions, sec + nanosec * 1e-9


def _layout_of(raw: bytes) -> _Layout:
    order, offset = "<" if raw[1] % 2 else ">", _AFTER_STAMP

    def count() -> int:
        nonlocal offset
        offset += -offset % 4 + 4
        return int(struct.unpack_from(f"{order}I", raw, offset - 4)[0])

    def text() -> str:
        nonlocal offset
        size = count()
        offset += size
        return raw[offset - size : offset].rstrip(b"\0").decode(errors="replace")

    text()  # the frame
    names = [text() for _ in range(count())]
    positions = count()
    padding = -(offset - _ORIGIN) % 8 if positions else 0
    numbers = struct.Struct(f"{order}iI{offset + padding - _AFTER_STAMP}x{positions}d")
    return _Layout(raw[_AFTER_STAMP:offset], names, numbers)
