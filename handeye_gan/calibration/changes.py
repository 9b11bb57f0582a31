"""A camera or a target that moved during a stamped recording."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from handeye_gan.calibration import newest
from handeye_gan.calibration.clock import from_pairs
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.match import Match
from handeye_gan.calibration.recording import Recording
from handeye_gan.calibration.refine import GATE, Fit, refine
from handeye_gan.calibration.thinning import at_most, spread
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_STEPS = 6
STEP = 7.0  # a jump of the residuals, in units of their usual wander, that is worth a test
LOCAL_STEP = 2.5
GAIN_PER_VIEW, GAIN = 2.5, 60.0  # the log likelihood that a move must explain
SAMPLE = 150
LEAST_SPREAD_M = 0.01

State = tuple[int, int]  # which X and which Y


def split_at_changes(recording: Recording, match: Match, rng: np.random.Generator) -> Match:
    """Refit on the views since the camera last moved, with one Y for each place that the target had."""
    fit = match.fit
    covered = np.flatnonzero(fit.covered)
    segments = np.split(covered, _steps(fit.errors[covered]))
    if len(segments) > 1 and max(map(len, segments)) >= 8:
        match = _reassembled(recording, match, segments, rng)
    is_stops = recording.timeline is not None and recording.timeline.is_stops
    return newest.objected(match) if match.holds and newest.follow_a_move(match.fit, is_stops) else match


def _steps(errors: Array) -> list[int]:
    """Where the residuals jump. Real errors wander, so a jump is measured against the other changes."""
    width = int(np.clip(len(errors) // 8, 3, 11)) | 1
    if len(errors) < 4 * width:
        return []
    medians = np.partition(sliding_window_view(errors, width, 0), width // 2, -1)[..., width // 2]
    jumps = medians[width:] - medians[:-width]
    scale = 1.5 * np.median(abs(jumps), 0) + 1e-5
    sizes = np.linalg.norm(jumps / scale, axis=1)
    around = np.pad(sizes, 2 * width, constant_values=np.median(sizes))
    sizes *= sizes > 2 * np.minimum(around[: -4 * width], around[4 * width :])
    steps: list[int] = []
    while len(steps) < MAX_STEPS and sizes.max() > STEP:
        start = int(sizes.argmax())
        near = errors[start : start + 2 * width]
        before, after = (np.linalg.norm((near - medians[k]) / scale, axis=1) for k in (start, start + width))
        step = start + 1 + int(np.cumsum(np.sign(before - after))[:-1].argmin())
        if _stands_out(errors, step):
            steps.append(step)
        sizes[max(0, step - 2 * width) : step + 1] = sizes[start] = 0
    return sorted(set(steps))


def _stands_out(errors: Array, step: int) -> bool:
    """Noise varies with the view, so a jump must also exceed the scatter around it, and last."""
    before, after = errors[max(0, step - 30) : step], errors[step : step + 30]
    scatter = np.median(abs(np.diff(np.r_[before, after], axis=0)), 0) + 1e-5
    return bool(np.linalg.norm((np.median(after, 0) - np.median(before, 0)) / scatter) > LOCAL_STEP)


class _Assembly:
    """A joint fit that grows outward from the longest segment, under that segment's noise."""

    def __init__(self, recording: Recording, whole: Fit, anchor: Array, rng: np.random.Generator) -> None:
        self._recording, self._whole, self._rng = recording, whole, rng
        self._index = at_most(anchor, 2 * SAMPLE, rng)
        self.fit = refine(recording, whole.model, whole.views[self._index])

    def add(self, segment: Array, neighbour: State) -> State | None:
        """The state that explains the segment, a known one if possible, or None if nothing does."""
        part = at_most(segment, SAMPLE, self._rng)
        H, C, model = self._whole.H[part], self._whole.views.C[part], self.fit.model
        (x, y), new_x, new_y = neighbour, len(model.X), len(model.Y)
        known = {(int(a), int(b)) for a, b in zip(self.fit.x_of, self.fit.y_of, strict=True)}
        nearest = min(sorted(known), key=lambda s: np.median(se3.distance(H @ model.X[s[0]] @ C, model.Y[s[1]])[1]))
        same = min((self._with(part, state) for state in dict.fromkeys([neighbour, nearest])), key=_cost)
        best = same
        if np.median(same.distances[-len(part) :]) > 3.5:
            target = self._with(part, (x, new_y), Y=se3.median(H @ model.X[x] @ C))
            camera = self._with(part, (new_x, y), X=se3.median(se3.inverse(H) @ model.Y[y] @ se3.inverse(C)))
            # Over a short or still stretch the two look alike, and then the safe reading is that the camera moved.
            is_clear = _cost(target) < _cost(camera) - max(15, 0.2 * len(part)) and spread(H) > LEAST_SPREAD_M
            moved = target if is_clear else camera
            needed = max(GAIN, GAIN_PER_VIEW * len(part))
            if len(part) >= 30 and np.median(moved.distances[-len(part) :]) > 3.5:
                both = self._with(part, (new_x, new_y), *from_pairs(H, C, self._rng))
                moved = both if _cost(both) < _cost(moved) - needed else moved
            best = moved if _cost(moved) < _cost(same) - needed else same
        if np.quantile(best.distances[-len(part) :], 0.4) > (GATE if best is same else GATE / 2):
            return None
        self.fit, self._index = best, np.r_[self._index, part]
        return int(best.x_of[-1]), int(best.y_of[-1])

    def _with(self, part: Array, state: State, X: Array | None = None, Y: Array | None = None) -> Fit:
        fit, model = self.fit, self.fit.model
        model = replace(model, X=_appended(model.X, X), Y=_appended(model.Y, Y))
        x_of, y_of = np.r_[fit.x_of, np.full(len(part), state[0])], np.r_[fit.y_of, np.full(len(part), state[1])]
        views = self._whole.views[np.r_[self._index, part]]
        return refine(self._recording, model, views, x_of, y_of, noise=fit.noise, iterations=8)


def _appended(poses: Array, pose: Array | None) -> Array:
    return poses if pose is None else np.concatenate([poses, pose[None]])


def _cost(fit: Fit) -> float:
    return float(fit.costs.sum())


def _reassembled(recording: Recording, match: Match, segments: list[Array], rng: np.random.Generator) -> Match:
    anchor = int(np.argmax([match.fit.inliers[segment].sum() + 0.1 * len(segment) for segment in segments]))
    assembly = _Assembly(recording, match.fit, segments[anchor], rng)
    if not Match(assembly.fit).holds:
        return match
    states = {anchor: (0, 0)}
    for side in (range(anchor + 1, len(segments)), range(anchor - 1, -1, -1)):
        neighbour = (0, 0)
        for k in side:
            if state := assembly.add(segments[k], neighbour):
                states[k] = neighbour = state
    # Nothing is knocked and then returns exactly, so what lies between two equal states is a run of bad detections.
    for k in sorted(states):
        if {s for j, s in states.items() if j < k} & {s for j, s in states.items() if j > k} - {states[k]}:
            del states[k]
    if len(set(states.values())) == 1:
        return match

    model, stamps = assembly.fit.model, match.fit.views.stamps_s
    assert stamps is not None
    x = states[max(states)][0]
    older = [k for k, state in states.items() if state[0] != x]
    kept = [k for k in sorted(states) if k > max(older, default=-1)]
    places = list(dict.fromkeys(states[k][1] for k in reversed(kept)))
    first = segments[kept[0]][0] if older else 0
    y_of = np.full(len(stamps), places.index(states[kept[0]][1]))
    for k in kept:
        y_of[segments[k][0] :] = places.index(states[k][1])
    fit = refine(
        recording, replace(model, X=model.X[[x]], Y=model.Y[places]), match.fit.views[first:], y_of=y_of[first:]
    )
    if older and match.holds and not Match(fit).holds:
        return newest.objected(match)
    findings = list(match.findings)
    if older:
        deg, mm = se3.distance_deg_mm(model.X[states[max(older)][0]], fit.model.X[0])
        message = (
            f"The camera seems to have moved by {deg:.1f}° and {mm:.0f} mm, {stamps[first] - stamps[0]:.0f} s into "
            "the recording. Only the poses since then were used. Check its mount."
        )
        findings.append(Finding("camera_moved", message))
    if len(places) > 1:
        deg, mm = se3.distance_deg_mm(fit.model.Y[1], fit.model.Y[0])
        when_s = stamps[np.flatnonzero(y_of)[-1]] - stamps[0]
        message = (
            f"The target moved by {deg:.1f}° and {mm:.0f} mm, {when_s:.0f} s into the recording. The camera did "
            "not, so the poses from both sides of the move were used."
        )
        findings.append(Finding("target_moved", message))
    return replace(match, fit=fit, findings=tuple(findings), since_s=float(stamps[first]) if older else None)
