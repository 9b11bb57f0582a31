"""Hypothesis strategies for poses: uniform ones, and those where formulas break, near no turn and a half turn."""

import numpy as np
from hypothesis import strategies as st

from handeye_gan.geometry import se3

_triples = st.tuples(*[st.floats(-1, 1, allow_subnormal=False)] * 3).map(np.array)
_axes = _triples.filter(lambda v: np.linalg.norm(v) > 0.1).map(lambda v: v / np.linalg.norm(v))
_tiny = st.sampled_from([0.0, 1e-14, 1e-11, 1e-8, 1e-5, 1e-3])
_angles = st.one_of(st.floats(0, np.pi), _tiny, _tiny.map(lambda tiny: np.pi - tiny))

poses = st.builds(lambda axis, angle, t: se3.from_rotvec_xyz(np.r_[axis * angle, 2 * t]), _axes, _angles, _triples)
upright_poses = st.builds(
    lambda turns, tiny, sign: (
        se3.from_rotvec_xyz([0, 0, 3 * turns[0], 0.1, -0.2, 0.3])
        @ se3.from_rotvec_xyz([0, sign * (np.pi / 2 - tiny), 0, 0, 0, 0])
        @ se3.from_rotvec_xyz([3 * turns[1], 0, 0, 0, 0, 0])
    ),
    _triples,
    _tiny,
    st.sampled_from([-1, 1]),
)
