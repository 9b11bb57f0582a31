"""The lookup of stamps, for arrays and for a live deque."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.correction.history import TfHistory
from handeye_gan.errors import InputError
from handeye_gan.geometry import stamped
from handeye_gan.geometry.tf_tree import ChainFollower, Edge


@given(st.integers(0, 99), st.integers(2, 3 * stamped.RECENT), st.sampled_from([0.0, 1.7e9]))
def test_both_lookups_give_the_enclosing_samples_and_the_share_that_leads_to_the_time(seed, count, epoch_s):
    rng = np.random.default_rng(seed)
    stamps_s = epoch_s + np.cumsum(rng.uniform(1e-3, 1, count))
    times_s = np.r_[rng.uniform(stamps_s[0], stamps_s[-1], 10), rng.choice(stamps_s, 3), stamps_s[[0, -1]]]
    samples = deque((stamp_s, float(k)) for k, stamp_s in enumerate(stamps_s))
    index, share = stamped.locate(stamps_s, times_s)
    assert (stamps_s[index] <= times_s).all() and (times_s <= stamps_s[index + 1]).all()
    np.testing.assert_allclose(index + share, np.interp(times_s, stamps_s, np.arange(count)), atol=1e-9)
    for time_s, place in zip(times_s, index + share, strict=True):
        before, after, part = stamped.around(samples, time_s)
        assert before[1] + part == place and after[1] == before[1] + (time_s not in stamps_s)


def test_a_time_outside_gets_the_nearest_interval():
    index, share = stamped.locate(np.array([1.0, 2.0, 4.0]), np.array([0.0, 5.0]))
    assert index.tolist() == [0, 1] and share.tolist() == [-1, 1.5]


@pytest.mark.parametrize(
    ("silence_s", "change_m", "is_gap"), [(0.2, 0.1, False), (0.3, 0.1, True), (3, 0, False), (3, 5e-5, False)]
)
def test_the_buffer_and_the_corrector_agree_on_a_gap(silence_s, change_m, is_gap):
    history, time_s = TfHistory(), 1 + silence_s / 2
    links = {
        ("a", "b"): [(0.9, 1), (1, 0), (1 + silence_s, change_m)],
        ("b", "c"): [(0.9, 1), (time_s, 0), (1 + silence_s, 0)],
    }
    for frames, samples in links.items():
        for stamp_s, x_m in samples:
            history.add(Edge(*frames, stamp_s, (x_m, 0, 0, 0, 0, 0, 1)), static=False)
    assert (time_s not in ChainFollower(history.tree, "a", "c").drain().stamps_s) == is_gap
    if is_gap:
        pytest.raises(InputError, history.at, "a", "c", time_s).match("silence")
    else:
        assert history.at("a", "c", time_s)[0, 3] == pytest.approx(change_m / 2)
