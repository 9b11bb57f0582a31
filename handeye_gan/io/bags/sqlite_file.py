"""One rosbag2 sqlite3 file, in the order of its rows."""

import os
import shutil
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from handeye_gan.io.bags.records import Channel, Message, Messages, Warn

MAGIC = b"SQLite format 3\0"


def _whole_pages_bytes(path: Path) -> int:
    with path.open("rb") as file:
        page_bytes = int.from_bytes(file.read(18)[16:], "big")
    page_bytes = page_bytes if page_bytes > 1 else 65536  # which the header's two bytes give as 1
    return path.stat().st_size // page_bytes * page_bytes


def _connect(path: Path, stack: ExitStack) -> sqlite3.Connection:
    journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    whole_bytes = _whole_pages_bytes(path)
    if not journals and whole_bytes == path.stat().st_size:
        # Even a read-only connection makes files beside the database, unless it is declared immutable.
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    # A crashed recorder's last messages are in the journal, and replaying that writes.
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="handeye_gan_")))
    for file in (path, *journals):
        shutil.copyfile(file, folder / file.name)
    os.truncate(folder / path.name, whole_bytes)  # sqlite would pad half a page, and its messages, with zeros
    return sqlite3.connect(folder / path.name)


def _definitions(database: sqlite3.Connection) -> dict[str, str]:
    try:
        rows = database.execute(
            "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
        )
        return {kind: str(text) for kind, text in rows}
    except sqlite3.DatabaseError:  # before Iron there is no such table
        return {}


def read_sqlite(path: Path, warn: Warn) -> Messages:
    size, done, orphans = path.stat().st_size, 0, 0
    with ExitStack() as stack:
        try:
            database = stack.enter_context(closing(_connect(path, stack)))
            database.execute("PRAGMA writable_schema = ON")  # or a file shorter than its header says is refused whole
            topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
            definitions = _definitions(database)
            channels = {
                number: Channel.named(str(topic), str(kind), str(encoding), definitions.get(kind, ""))
                for number, topic, kind, encoding in topics
            }
            rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
            for number, received_ns, data in rows:
                if number in channels and isinstance(received_ns, int) and isinstance(data, bytes):
                    done += len(data) + 32  # about what a row and its index entry add
                    yield Message(channels[number], received_ns, data), min(done / size, 1)
                else:
                    orphans += 1
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            warn(f"is cut short or damaged ({error}); using the messages before that")
    if orphans:
        warn(f"has {orphans} row(s) without a topic, a time or data; they are skipped")
