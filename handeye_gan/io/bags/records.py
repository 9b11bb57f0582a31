"""What every storage format's reader yields, and how compressed blocks are opened."""

import bz2
import io
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard

from handeye_gan.errors import InputError

MAX_BLOCK_BYTES = 1_000_000_000  # one chunk or message, unpacked
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
UNPACK_ERRORS = (zstandard.ZstdError, OSError, EOFError, RuntimeError)  # lz4 raises the last

Warn = Callable[[str], None]


class Channel(NamedTuple):
    topic: str
    type_name: str
    encoding: str = "cdr"
    definition: str = ""

    @classmethod
    def named(cls, topic: str, type_name: str, encoding: str, definition: str = "") -> "Channel":
        """Returns a channel whose topic and type are spelled as ROS 2 spells them."""
        type_name = type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name
        return cls("/" + topic.lstrip("/"), type_name, encoding, definition)


class Message(NamedTuple):
    channel: Channel
    received_ns: int
    data: bytes


Messages = Iterator[tuple[Message, float]]  # each with the share of its file that has been read


def read_block(file: BinaryIO, length: int, file_bytes: int) -> bytes:
    """Returns up to `length` bytes. A damaged length takes no more memory than the rest of the file would."""
    length = min(length, file_bytes - file.tell())
    if length > MAX_BLOCK_BYTES:
        raise ValueError(f"a record of {length:,} bytes, where the limit is {MAX_BLOCK_BYTES:,}")
    return file.read(length)


def unpacked(data: bytes, compression: str) -> bytes:
    """Returns as much as can be unpacked, which is only the start of a block that is cut short or damaged."""
    if compression in ("", "none"):
        return data
    source = io.BytesIO(data)
    if compression == "zstd":
        read = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True).read1
    elif compression == "lz4":
        read = lz4.frame.LZ4FrameFile(source).read1
    elif compression == "bz2":
        read = bz2.BZ2File(source).read1
    else:
        raise ValueError(f"the unknown compression {compression[:20]!r}")
    result = bytearray()
    try:
        while len(result) <= MAX_BLOCK_BYTES and (part := read(1 << 17)):
            result += part
    except UNPACK_ERRORS:
        pass  # callers notice by the length
    if len(result) > MAX_BLOCK_BYTES:
        raise InputError(f"a compressed block of the bag unpacks to more than the limit of {MAX_BLOCK_BYTES:,} bytes")
    return bytes(result)
