"""Progress and warnings go to stderr, so that stdout holds only the result."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

REJECTED = 3


def warn(message: str) -> None:
    from tqdm import tqdm

    tqdm.write(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Shows only on a terminal."""
    from tqdm import tqdm

    with tqdm(
        total=100, desc="starting", disable=None, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}"
    ) as bar:

        def show(stage: str, share: float) -> None:
            bar.set_description_str(f"{stage:<18}", refresh=False)
            bar.update(round(100 * share) - bar.n)

        yield show
