"""One ROS 1 bag, front to back. `rosbags` needs the index at the end, which a crashed recorder never writes."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from handeye_gan.errors import InputError
from handeye_gan.io.bags.records import Channel, Message, Messages, Warn, read_block, unpacked

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"

Fields = dict[bytes, bytes]


def _fields(data: bytes) -> Fields:
    fields, offset = {}, 0
    while offset < len(data):
        start = offset + 4
        offset = start + struct.unpack_from("<I", data, offset)[0]
        name, _, fields[name] = data[start:offset].partition(b"=")
    return fields


def _records(file: BinaryIO, size: int) -> Iterator[tuple[Fields, bytes]]:
    """Yields whole records, with those inside chunks in their chunks' place."""
    while file.tell() < size:
        header = _fields(read_block(file, struct.unpack("<I", file.read(4))[0], size))
        (length,) = struct.unpack("<I", file.read(4))
        if header[b"op"] != _CHUNK:
            data = read_block(file, length, size)
            if len(data) < length:
                raise ValueError("half a record")
            yield header, data
        elif header[b"compression"] != b"none":  # the records of a plain chunk simply follow
            # A chunk's lengths stay zero until it is closed.
            data = unpacked(read_block(file, length or size, size), header[b"compression"].decode())
            yield from _records(io.BytesIO(data), len(data))
            if len(data) < struct.unpack("<I", header[b"size"])[0]:
                raise ValueError("half a chunk")


def read_ros1(path: Path, warn: Warn) -> Messages:
    channels: dict[bytes, Channel] = {}
    size, index_start = path.stat().st_size, 0
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        try:
            for header, data in _records(file, size):
                if header[b"op"] == _MESSAGE:
                    seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                    yield Message(channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data), file.tell() / size
                elif header[b"op"] == _CONNECTION:
                    fields = _fields(data)
                    channels[header[b"conn"]] = Channel.named(
                        header[b"topic"].decode(),
                        fields[b"type"].decode(),
                        "ros1",
                        fields[b"message_definition"].decode(errors="replace"),
                    )
                elif header[b"op"] == _BAG_HEADER:
                    (index_start,) = struct.unpack("<Q", header[b"index_pos"])
        except InputError:
            raise
        except (ValueError, KeyError, struct.error):
            warn(f"is cut short or damaged near byte {file.tell():,} of {size:,}; using the messages before that")
            return
    if not 0 < index_start <= size:
        warn("is cut short; using the messages before the cut")
