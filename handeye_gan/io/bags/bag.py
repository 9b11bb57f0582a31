"""A bag's messages, across its files and in order of time."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from handeye_gan.errors import InputError
from handeye_gan.io.bags import codec
from handeye_gan.io.bags.files import find_files, read_file
from handeye_gan.io.bags.records import Message, Warn

_Decoded = TypeVar("_Decoded")


class Bag:
    """A bag that can be read any number of times, and gives each warning once."""

    def __init__(self, path: Path | str, warn: Warn) -> None:
        self.path, self._warn = Path(path), warn
        self._said: set[str] = set()
        self._undecoded: Counter[str] = Counter()
        try:
            self._files, self._promised = find_files(self.path, self.warn)
            self._sizes = [file.stat().st_size for file in self._files]
        except OSError as error:
            raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from error

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._warn(text)

    def messages(self, progress: Callable[[float], None] = lambda share: None) -> Iterator[Message]:
        """Yields every message, in the order in which they are stored."""
        count, done, reported, total = 0, 0, -1.0, sum(self._sizes)
        self._undecoded.clear()
        for file, size in zip(self._files, self._sizes, strict=True):
            try:
                for message, share in read_file(file, self.warn):
                    count += 1
                    if (share := (done + share * size) / total) > reported + 0.002:
                        progress(reported := share)
                    yield message
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror} ({error.filename or file})") from error
            done += size
        progress(1.0)
        if count < self._promised:
            self.warn(f"{self.path}: read {count:,} of the {self._promised:,} messages that its metadata lists")
        for topic, lost in self._undecoded.items():
            self.warn(f"{self.path}: skipped {lost:,} message(s) on {topic} that cannot be decoded")

    def decoded(self, message: Message, decode: Callable[[Message], _Decoded]) -> _Decoded | None:
        """Returns the decoded message, or None for a damaged one. Those are reported at the end of the pass."""
        try:
            return decode(message)
        except codec.DecodeError:
            self._undecoded[message.channel.topic] += 1
            return None


class TimeOrder:
    """A sorter that learns from a first pass, so that in the second only messages stored too early wait in memory."""

    BLOCK = 64

    def __init__(self) -> None:
        self._earliest_ns: list[int] = []
        self._count = 0

    def note(self, message: Message) -> None:
        if self._count % self.BLOCK == 0:
            self._earliest_ns.append(message.received_ns)
        self._earliest_ns[-1] = min(self._earliest_ns[-1], message.received_ns)
        self._count += 1

    def sorted(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Yields the messages in order of time. They must come in the order in which they were noted."""
        to_come_ns = list(accumulate(reversed(self._earliest_ns), min))
        waiting: list[tuple[int, int, Message]] = []
        for index, message in enumerate(messages):
            if index % self.BLOCK == 0 and to_come_ns:
                limit_ns = to_come_ns.pop()
                while waiting and waiting[0][0] <= limit_ns:
                    yield heapq.heappop(waiting)[2]
            heapq.heappush(waiting, (message.received_ns, index, message))
        while waiting:
            yield heapq.heappop(waiting)[2]
