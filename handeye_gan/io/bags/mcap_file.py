"""One MCAP file, front to back.

The `mcap` package's readers give up a whole chunk that is cut short, and all that follows a damaged one.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from handeye_gan.errors import InputError
from handeye_gan.io.bags.records import Channel, Message, Messages, Warn, read_block, unpacked

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, receive time
_CHUNK = struct.Struct("<16xQII")  # unpacked size, its CRC, length of the compression's name
_READ = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK)


def _chunk_records(body: bytes, is_whole: bool) -> Iterator[tuple[int, bytes]]:
    size, crc, name_length = _CHUNK.unpack_from(body)
    start = _CHUNK.size + name_length
    data = unpacked(body[start + 8 :], body[_CHUNK.size : start].decode())[:size]
    if is_whole and (len(data) != size or crc and zlib.crc32(data) != crc):
        raise ValueError("a chunk that fails its size or checksum")
    offset = 0
    while offset + _RECORD.size <= len(data):
        opcode, length = _RECORD.unpack_from(data, offset)
        offset += _RECORD.size + length
        if offset <= len(data):
            yield opcode, data[offset - length : offset]
    if is_whole and offset != len(data):
        raise ValueError("a chunk whose records do not fill it")


class _Catalogue:
    """A record of the schemas and channels met so far."""

    def __init__(self) -> None:
        self.schemas: dict[int, records.Schema] = {}
        self.channels: dict[int, Channel] = {}
        self.orphans = 0

    def take(self, opcode: int, body: bytes) -> Message | None:
        if opcode == Opcode.MESSAGE:
            number, received_ns = _MESSAGE.unpack_from(body)
            if number in self.channels:
                return Message(self.channels[number], received_ns, body[_MESSAGE.size :])
            self.orphans += 1
        elif opcode == Opcode.SCHEMA:
            new = records.Schema.read(ReadDataStream(io.BytesIO(body)))
            self.schemas[new.id] = new
        elif opcode == Opcode.CHANNEL:
            channel = records.Channel.read(ReadDataStream(io.BytesIO(body)))
            schema, encoding = self.schemas.get(channel.schema_id), channel.message_encoding
            definition = schema.data.decode() if schema and schema.encoding in ("ros1msg", "ros2msg") else ""
            self.channels[channel.id] = Channel.named(
                channel.topic, schema.name if schema else "", encoding, definition
            )
        return None


def read_mcap(path: Path, warn: Warn) -> Messages:
    catalogue, size = _Catalogue(), path.stat().st_size
    damage: list[str] = []
    opcode = 0
    with path.open("rb") as file:
        end = len(MAGIC)
        while opcode != Opcode.DATA_END and end + _RECORD.size <= size:
            start = file.seek(end)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            end += _RECORD.size + length
            if not opcode:  # the zeros that a file system leaves after a power cut
                break
            if opcode not in _READ or end > size and opcode != Opcode.CHUNK:
                continue
            try:
                body = read_block(file, length, size)
                for inner in _chunk_records(body, end <= size) if opcode == Opcode.CHUNK else [(opcode, body)]:
                    if message := catalogue.take(*inner):
                        yield message, min(end / size, 1)
            except InputError:
                raise
            except (ValueError, struct.error, McapError) as error:
                if end <= size:
                    damage.append(f"at byte {start:,}: {error}")
    if damage:
        warn(f"is damaged: skipped {len(damage)} record(s), the first {damage[0]}")
    if catalogue.orphans:
        warn(f"has {catalogue.orphans} message(s) whose topic is not described; they are skipped")
    if opcode != Opcode.DATA_END:
        warn("is cut short; using the messages before the cut")
