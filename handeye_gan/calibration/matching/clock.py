"""The offset between the two clocks, however large.

Single letters are the poses of the loop H·X·C = Y.
"""

import numpy as np

from handeye_gan.calibration.adjustment.variables import Clock
from handeye_gan.calibration.adjustment.variables.clock import middle_s
from handeye_gan.calibration.recording.recording import MIN_PAIRS, Recording
from handeye_gan.calibration.recording.timeline import Timeline
from handeye_gan.geometry import se3
from handeye_gan.geometry.chain import embed
from handeye_gan.geometry.se3 import Array
from handeye_gan.geometry.stream import PoseStream, stamps_of

GRID_S = 0.1
LAG = 6  # grid steps over which the turned angle is measured
MAX_GRID = 400_000  # eleven hours
LEAST_GRID = 20  # two seconds; shorter signals correlate by chance
LEAST_COMMON = 0.2  # of the longest overlap, for the same reason
LEAST_PAIRED_SHARE = 0.15  # a clock that pairs fewer views cannot be judged
SAME_CLOCK_S = 1.0  # a smaller offset is latency on one clock


class ClockSearch:
    """Offsets come from the matches and from how fast each stream turns; the poses decide among them."""

    def __init__(self, recording: Recording, timeline: Timeline, rng: np.random.Generator) -> None:
        self._recording, self._timeline, self._rng = recording, timeline, rng
        stamps = stamps_of(recording.camera)
        self._middle_s = middle_s(recording.camera)
        self._offsets = [0.0, *_correlated_offsets(recording.robot, recording.camera)]
        if timeline.is_stops:
            self._offsets.append(float(stamps[0] - timeline.stamps_s[0]))
        self._probes = recording.centres[rng.choice(len(recording.centres), 150, p=recording.weights)]

    def given(self, X: Array, Y: Array) -> Clock:
        """Returns the clock under which the robot was where the camera says."""
        predicted, path, stamps = (
            Y @ se3.inverse(X @ self._probes.T_camera_target),
            self._recording.path,
            self._probes.times_s,
        )
        votes = np.sort(stamps - path.stamps_s[path.neighbours(predicted, 1)[:, 0]])
        third = len(votes) // 3
        densest = np.argmin(votes[third:] - votes[:-third])
        offsets = np.array([*self._offsets, votes[densest + third // 2]])
        offsets = (offsets[:, None] + np.array([0, -0.1, 0.1])).ravel()
        H, _, known = self._timeline.at((stamps - offsets[:, None]).ravel())
        distances = np.linalg.norm(embed(H).reshape(len(offsets), -1, 12) - embed(predicted), axis=2)
        agreement = np.maximum(1 - distances / (0.3 * self._recording.spread_m), 0) * known.reshape(distances.shape)
        # A repeated work cycle fits at many offsets; the nearest to zero is then the likely one.
        best = np.argmax(agreement.mean(1) * np.where(abs(offsets) < SAME_CLOCK_S, 1.05, 1))
        return Clock.at(float(offsets[best]), self._middle_s)

    def pairs(self) -> list[tuple[Clock, Array, Array]]:
        """Returns each likely clock with the H and C that it pairs. In the first, the turned angles agree best."""
        found = []
        for offset_s in self._offsets:
            H, _, known = self._timeline.at(self._recording.views.times_s - offset_s)
            if known.sum() >= max(MIN_PAIRS + 1, LEAST_PAIRED_SHARE * len(known)):
                H, C = H[known], self._recording.views.T_camera_target[known]
                i, j = self._rng.integers(len(H), size=(2, 300))
                disagreement = np.quantile(abs(se3.distance(H[i], H[j])[0] - se3.distance(C[i], C[j])[0]), 0.4)
                found.append((disagreement / known.mean(), Clock.at(offset_s, self._middle_s), H, C))
        return [entry[1:] for entry in sorted(found, key=lambda entry: entry[0])]


def _correlated_offsets(robot: PoseStream, camera: PoseStream) -> list[float]:
    """Returns the peaks of the normalised cross-correlation of the angle that each stream turns in a fixed time."""
    from scipy import fft, ndimage  # slow to import, and paired rows never need them

    (start_a, a, known_a), (start_b, b, known_b) = _turning(robot), _turning(camera)
    if min(known_a.sum(), known_b.sum()) < LEAST_GRID:
        return []
    size = fft.next_fast_len(len(a) + len(b), real=True)
    left, right = fft.rfft([known_a, a, a * a], size), fft.rfft([known_b, b, b * b], size)
    n, sum_a, sum_aa, sum_b, sum_bb, sum_ab = fft.irfft(
        left[[0, 1, 2, 0, 0, 1]].conj() * right[[0, 0, 0, 1, 2, 1]], size
    )
    n = np.maximum(n, 1)
    variance = np.maximum((sum_aa - sum_a**2 / n) * (sum_bb - sum_b**2 / n), 1e-9)
    score = (sum_ab - sum_a * sum_b / n) / np.sqrt(variance) * (n / n.max()) ** 0.25 * (n >= LEAST_COMMON * n.max())
    peaks = np.flatnonzero((score == ndimage.maximum_filter1d(score, 11, mode="wrap")) & (score > 0))
    peaks = peaks[np.argsort(-score[peaks])[:4]]
    return list(start_b - start_a + GRID_S * np.where(peaks < len(b), peaks, peaks - size))


def _turning(stream: PoseStream) -> tuple[float, Array, Array]:
    """Returns the grid's start, the angle turned from each grid time on, and 1 where that is known."""
    from scipy.ndimage import median_filter

    stamps = stamps_of(stream)
    reach_s = MAX_GRID * GRID_S / 2  # a wrong stamp must not stretch the grid
    start_s = max(stamps[0], np.median(stamps) - reach_s)
    grid = np.arange(start_s, min(stamps[-1], start_s + 2 * reach_s) + (LAG + 1) * GRID_S, GRID_S)
    index = np.minimum(np.searchsorted(stamps, grid - 0.01), len(stamps) - 1)
    q, close = stream.xyz_xyzw[index, 3:], abs(stamps[index] - grid) < 2 * GRID_S
    angles = 2 * np.arccos(np.minimum(abs(np.einsum("ni,ni->n", q[LAG:], q[:-LAG])), 1))
    known = close[LAG:] & close[:-LAG]
    angles[~known] = 0
    # Outliers only ever add angle: a median ignores most, and the root tames the rest.
    angles[known] = np.sqrt(median_filter(angles[known], 5)) if known.any() else 0
    return float(start_s), angles, known.astype(float)
