"""The lookup of stamps among samples that rise in time, and the rule for when two samples are too far apart."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from handeye_gan.geometry.se3 import Array

MAX_GAP_S = 0.25  # what has moved is not interpolated across a longer silence
STILL = 1e-4  # radians or metres: an encoder's flicker
RECENT = 256  # samples that are searched first, as a deque is slow to reach into

Sample = tuple[float, ...]  # a stamp, and then the values

_STAMP = itemgetter(0)


def locate(stamps_s: Array, times_s: Array) -> tuple[Array, Array]:
    """Returns the index of the sample before each time, and the share of the way from it to the next.

    A time outside the samples gets the nearest interval, and a share below 0 or above 1.
    """
    index = np.clip(np.searchsorted(stamps_s, times_s, "right") - 1, 0, len(stamps_s) - 2)
    return index, (times_s - stamps_s[index]) / (stamps_s[index + 1] - stamps_s[index])


def around(samples: Sequence[Sample], time_s: float) -> tuple[Sample, Sample, float]:
    """Returns the samples before and after a time within them, and the share between. One at that time is both.

    It is `locate` for one time in a live deque, whose copy as an array would take longer than a whole command.
    """
    if time_s == samples[-1][0]:
        return samples[-1], samples[-1], 0.0
    recent = max(0, len(samples) - RECENT)
    index = bisect_right(samples, time_s, recent if samples[recent][0] <= time_s else 0, key=_STAMP) - 1
    before = samples[index]
    if time_s == before[0]:
        return before, before, 0.0
    after = samples[index + 1]
    return before, after, (time_s - before[0]) / (after[0] - before[0])


def is_gap(before: Array, after: Array) -> Array:
    """Returns whether the path between two samples is unknown, for one pair or for rows of them."""
    step = after - before
    return (step[..., 0] > MAX_GAP_S) & (abs(step[..., 1:]).max(-1) > STILL)
