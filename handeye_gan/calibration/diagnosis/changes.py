"""Where in a stamped recording something may have moved. These are proposals: the diagnosis decides."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from handeye_gan.calibration.adjustment.block import Block
from handeye_gan.calibration.adjustment.blocks.move import Move
from handeye_gan.calibration.adjustment.blocks.poses import CameraPose, TargetPose
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.model import Model
from handeye_gan.calibration.adjustment.noise import GATE, Noise
from handeye_gan.calibration.adjustment.scene import Scene, residuals
from handeye_gan.calibration.adjustment.solver import adjust
from handeye_gan.calibration.recording.recording import MIN_POSES
from handeye_gan.calibration.recording.thinning import embed
from handeye_gan.calibration.registration.match import WHITE, Match
from handeye_gan.calibration.registration.pairs import from_pairs
from handeye_gan.geometry import se3
from handeye_gan.geometry.se3 import Array

MAX_JUMPS = 6  # bounds the time; a cell that moves more often is loose
JUMP = 7.0  # in units of the residuals' usual wander, over six components
LOCAL_JUMP = 2.5  # in units of the noise around it, which varies with the view
LOCAL_VIEWS = 30
SAMPLE = 200  # views that place a stretch well enough for a proposal
FITS = 3.5  # the median whitened distance of views that a state explains
OWN_SOLVE_VIEWS = 30  # a stretch with fewer cannot give both X and Y
LEAST_SHARE = 0.05
LATE_VIEWS, LATE_STOPS = 12, 2  # so many failed detections in a row do not agree with each other by chance


class State(NamedTuple):
    X: Array
    Y: Array


def with_moves(fit: Fit, rng: np.random.Generator) -> Fit:
    """Refitted with both readings of each jump in its residuals."""
    covered = np.flatnonzero(fit.scene.covered)
    stretches = np.split(covered, jumps(fit))
    if len(stretches) == 1 or fit.model.first(Move) or max(map(len, stretches)) < MIN_POSES:
        return fit
    longest = int(np.argmax([fit.inliers[stretch].sum() + 0.1 * len(stretch) for stretch in stretches]))
    anchor = adjust(fit.recording, fit.model, fit.views[stretches[longest]].at_most(SAMPLE), iterations=8)
    if not Match(anchor).holds:
        return fit
    scenes = [
        Fit.of(fit.recording, anchor.model, fit.views[each].at_most(SAMPLE), anchor.noise).scene for each in stretches
    ]
    states = {longest: State(anchor.X, anchor.Y)}
    # Leaving out a few old views costs nothing, and they prove no move. A few new ones may be all there is of one.
    earlier = [k for k in range(longest - 1, -1, -1) if len(stretches[k]) >= LEAST_SHARE * len(covered)]
    for side in (range(longest + 1, len(stretches)), earlier):
        states |= _followed(states[longest], {k: scenes[k] for k in side}, anchor.noise, rng)

    order, moves = sorted(states), []
    now = states[order[-1]]
    for before, after in zip(order, order[1:], strict=False):
        if states[before] is not states[after]:
            steps = (
                se3.local_coordinates(T, a) - se3.local_coordinates(T, b)
                for T, a, b in zip(now, states[before], states[after], strict=True)
            )
            first = fit.views.ids[stretches[after][0]]
            moves += Move.either(np.arange(first), *steps)
    if not moves:
        return fit
    return adjust(fit.recording, _placed(anchor.model, now).plus(*moves), fit.views, anchor.noise, iterations=10)


def jumps(fit: Fit) -> list[int]:
    """Indices into the covered views. An error along the path is the clock's, and does not count."""
    along, _ = fit.along
    across = fit.whitened - np.einsum("ni,ni->n", fit.whitened, along)[:, None] * along * fit.recording.is_moving
    is_smooth = Match(fit).misfit > WHITE
    found = _steps((across @ fit.noise.root.T)[fit.scene.covered], embed(fit.scene.H[fit.scene.covered]), is_smooth)
    # A move so late that no window fits after it shows as a run of outliers.
    inliers = fit.inliers[fit.scene.covered]
    last = int(np.flatnonzero(inliers).max(initial=-1)) + 1
    enough = np.clip(len(inliers) // 6, 3, LATE_VIEWS) if fit.recording.is_moving else LATE_STOPS
    if last and len(inliers) - last >= enough:
        found = [step for step in found if abs(step - last) >= enough] + [last]
    return sorted(found)


def _steps(errors: Array, places: Array, is_smooth: bool) -> list[int]:
    """Where the residuals jump. Real errors wander, so a jump is measured against the other changes."""
    width = int(np.clip(len(errors) // 8, 3, 11)) | 1
    if len(errors) < 4 * width:
        return []
    medians = np.partition(sliding_window_view(errors, width, 0), width // 2, -1)[..., width // 2]
    changes = medians[width:] - medians[:-width]
    scale = 1.5 * np.median(abs(changes), 0) + 1e-5
    sizes = np.linalg.norm(changes / scale, axis=1)
    if is_smooth:  # such a misfit also jumps wherever the target was out of sight for a while
        ways = np.linalg.norm(places[width:] - places[:-width], axis=1)[width // 2 :][: len(sizes)]
        sizes /= np.maximum(1, ways / max(np.median(ways), 1e-6))
    around = np.pad(sizes, 2 * width, constant_values=np.median(sizes))
    sizes *= sizes > 2 * np.minimum(around[: -4 * width], around[4 * width :])
    steps: list[int] = []
    while len(steps) < MAX_JUMPS and sizes.max() > JUMP:
        start = int(sizes.argmax())
        near = errors[start : start + 2 * width]
        before, after = (np.linalg.norm((near - medians[k]) / scale, axis=1) for k in (start, start + width))
        step = start + 1 + int(np.cumsum(np.sign(before - after))[:-1].argmin())
        if _lasts(errors, step):
            steps.append(step)
        sizes[max(0, step - 2 * width) : step + 1] = sizes[start] = 0
    return sorted(set(steps))


def _lasts(errors: Array, step: int) -> bool:
    before, after = errors[max(0, step - LOCAL_VIEWS) : step], errors[step : step + LOCAL_VIEWS]
    scatter = np.median(abs(np.diff(np.r_[before, after], axis=0)), 0) + 1e-5
    return bool(np.linalg.norm((np.median(after, 0) - np.median(before, 0)) / scatter) > LOCAL_JUMP)


def _followed(anchor: State, scenes: dict[int, Scene], noise: Noise, rng: np.random.Generator) -> dict[int, State]:
    """The state in each stretch, outward from the anchor. One that nothing explains is left out."""
    states: dict[int, State] = {}
    for k, scene in scenes.items():

        def misfit(state: State, scene: Scene = scene) -> float:
            errors = residuals(scene.H, state.X, scene.C, state.Y)
            return float(np.quantile(np.linalg.norm(errors @ noise.whiten.T, axis=1), 0.6))

        *_, earlier, (X, Y) = anchor, anchor, *states.values()
        if states and misfit(earlier) < FITS < misfit(State(X, Y)):
            # Nothing is knocked and then returns exactly, so the stretch between was a run of bad detections.
            states.popitem()
            states[k] = earlier
            continue
        camera = State(se3.median(se3.inverse(scene.H) @ Y @ se3.inverse(scene.C)), Y)
        best = min(camera, State(X, se3.median(scene.H @ X @ scene.C)), key=misfit)
        if misfit(best) > FITS and len(scene.C) >= OWN_SOLVE_VIEWS:
            best = min(best, State(*from_pairs(scene.H, scene.C, rng)), key=misfit)
        if misfit(best) < GATE:
            states[k] = best
    return states


def _placed(model: Model, state: State) -> Model:
    def placed(block: Block) -> Block:
        if isinstance(block, CameraPose):
            return replace(block, T=state.X)
        return replace(block, T=state.Y) if isinstance(block, TargetPose) else block

    return Model(tuple(map(placed, model.blocks)))
