"""The command's progress bar, which goes to stderr so that stdout holds only the result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

REJECTED = 3  # the exit status


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields the callback of a bar that shows only on a terminal."""
    from tqdm import tqdm

    with tqdm(
        total=100, desc="starting", disable=None, leave=False, miniters=0, bar_format="{l_bar}{bar}| {elapsed}"
    ) as bar:

        def show(stage: str, share: float) -> None:
            bar.set_description_str(f"{stage:<18}", refresh=False)
            bar.update(round(100 * share) - bar.n)

        yield show
