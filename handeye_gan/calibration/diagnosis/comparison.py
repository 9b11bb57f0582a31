"""The one test behind every flaw: which variables make held-out views predictable."""

from dataclasses import dataclass

import numpy as np

from handeye_gan.calibration.adjustment.covariance import DISTANCE_SIGMAS
from handeye_gan.calibration.adjustment.cross_validation import (
    CrossValidation,
    CrossValidationResult,
    rms_error_m,
    unweighted,
)
from handeye_gan.calibration.adjustment.fit import Fit
from handeye_gan.calibration.adjustment.linear import inverse, restricted_steps, square_root
from handeye_gan.calibration.adjustment.noise import PIVOT_M
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Role, Variable
from handeye_gan.calibration.adjustment.variables.joint_origins import JointOrigins
from handeye_gan.calibration.adjustment.variables.poses import CameraPose
from handeye_gan.geometry.chain import METRIC
from handeye_gan.geometry.se3 import Array

# Held-out χ² has already paid for a variable's parameters. Chance gains this much once in several thousand times.
SIGNIFICANT = 16.0
FEW_VIEWS = 8  # the noise that χ² is measured in is itself uncertain, by this many views' worth
BESIDE_A_SURROGATE = 3  # times the evidence, where the rest of a roughly modelled flaw could supply some
FALSE_ALARM_RATE = 1e-3  # for each suspect, by its own size against its σ
BARELY_SHOWN = 5  # times the least effect, for a flaw whose misfit may be an error that the model lacks
TIE = 6.0  # a rival that comes this near cannot be ruled out

Keys = frozenset[Key]


@dataclass(frozen=True, eq=False)
class Flaw:
    key: Key
    evidence: float  # the held-out χ² that it gains
    rival_name: str  # of what explains the data about as well, if anything does


@dataclass(frozen=True, eq=False)
class Comparison:
    flaws: tuple[Flaw, ...]  # significant, and large enough to matter
    state: State  # with only these, at their best values
    covariance: Array  # of that state, widened by the overdispersion
    doubts: dict[str, list[Array]]  # by camera: steps from its pose to those of the models that the data allow as well


def compare(suspected: Solution) -> Comparison:
    """A greedy search over the subsets of the suspects, which adds, drops or exchanges one at a time."""
    scores = _CellScores(suspected, suspected.cross_validations)
    significant = scores.established
    visited: set[Keys] = set()
    while significant not in visited:
        visited.add(significant)
        significant = scores.best_neighbour(significant)
    # So far each camera was judged beside all of the others' suspects, which can absorb a conflict between them.
    # So the search goes on beside only those that were chosen.
    visited = set()
    while suspected.shared.keys and significant not in visited:
        visited.add(significant)
        validations = CrossValidation.for_each_camera(suspected, absent=set(scores.suspects) - significant)
        scores = _CellScores(suspected, validations, dispersions_of=scores)
        significant = scores.best_neighbour(significant)
    cameras = scores.cameras
    chosen = frozenset(key for key in significant if scores.is_worth_naming(key, significant))

    flaws, allowed = [], [significant]
    for key in (key for key in scores.suspects if key in chosen):
        without, rival = significant - {key}, scores.rival(key, significant)
        evidence = scores.loss(without) - scores.loss(significant)
        flaws.append(Flaw(key, evidence, suspected.state[rival].rival_name if rival else ""))
        allowed += [without | {rival}] if rival else []
    doubts = {
        name: [camera.pose_step(keys) - camera.pose_step(chosen) for keys in allowed]
        for name, camera in cameras.items()
    }

    kept = [key for key in suspected.state.keys if key in chosen or key in suspected.state.essential.keys]
    if unnamed_arms := [each.key for each in suspected.state.every(JointOrigins) if each.key in significant - chosen]:
        # The joints' prior was learned beside the nuisances, which hold a part of the same misfit.
        free = [*kept, *unnamed_arms, *(each.key for each in suspected.state if each.role == Role.NUISANCE)]
        doubts = {name: [*steps, *_pose_doubts(suspected, name, free)] for name, steps in doubts.items()}
    columns = suspected.state.columns(kept)
    (step,) = restricted_steps(suspected.normal[None], suspected.state.values, columns)
    state = suspected.state.retract(step[:-1]).where(lambda variable: variable.key in kept)
    dispersion = max(camera.dispersion for camera in cameras.values())
    return Comparison(tuple(flaws), state, dispersion * inverse(suspected.normal[np.ix_(columns, columns)]), doubts)


def _pose_doubts(suspected: Solution, camera: str, keys: list[Key]) -> Array:
    """Steps that stand for the pose's covariance with these variables free. Joints can hide a shift of the camera."""
    (pose,) = suspected.fits[camera].state.every(CameraPose)
    columns = suspected.state.columns([pose.key, *(key for key in keys if key != pose.key)])
    return DISTANCE_SIGMAS * square_root(inverse(suspected.normal[np.ix_(columns, columns)])[:6, :6])


class _CameraScores:
    """One camera's held-out views under each subset of the suspects. A subset's keys of other cameras are ignored."""

    def __init__(self, fit: Fit, validation: CrossValidation, dispersion: float | None) -> None:
        self._fit, self._validation = fit, validation
        self._always = frozenset(fit.state.with_roles(Role.NUISANCE).keys)
        self.suspects = frozenset(fit.state.keys) - self._always
        self._results: dict[Keys, CrossValidationResult] = {}
        small_sample = 1 + (FEW_VIEWS / fit.stop_count) ** 2
        self.dispersion = dispersion or validation.overdispersion(self._result(self.suspects)) * small_sample

    def prior_cost(self, of: Keys, keys: Keys) -> float:
        """χ² of some variables against their priors, in the solution with `keys`."""
        state, step, cost = self._fit.state, self._result(keys).step, 0.0
        for key in of & self.suspects:
            cost += np.sum(((state[key].values + step[state.columns([key])]) / state[key].prior_sigmas) ** 2)
        return float(cost)

    def loss(self, keys: Keys) -> float:
        return self._result(keys).loss / self.dispersion

    def pose_step(self, keys: Keys) -> Array:
        (pose,) = self._fit.state.every(CameraPose)
        return self._result(keys).step[self._fit.state.columns([pose.key])]

    def significance(self, key: Key, keys: Keys) -> float:
        return self._validation.significance(key, self._always | keys)

    def estimate(self, key: Key, keys: Keys) -> Variable:
        return self._fit.state[key].retract(self._result(keys).step[self._fit.state.columns([key])])

    def matters(self, variable: Variable, keys: Keys) -> bool:
        """Whether leaving it out moves the camera, or the target in the views, far enough."""
        without = keys - {variable.key}
        on_camera = ((self.pose_step(keys) - self.pose_step(without)) * METRIC).reshape(2, 3)
        step = self._result(keys).step - self._result(without).step
        changes = unweighted(self._fit, self._fit.equations @ step)
        on_centre_m = rms_error_m(self._fit, changes)
        by_turning_m = PIVOT_M * np.sqrt((changes[:, :3] ** 2).sum(1).mean())  # at the board's corners
        effect_m = max(on_centre_m, np.linalg.norm(on_camera, axis=1).max())
        shows = np.hypot(on_centre_m, by_turning_m) >= variable.least_misfit_m
        return bool(effect_m > variable.least_effect_m * (1 if shows else BARELY_SHOWN))

    def _result(self, keys: Keys) -> CrossValidationResult:
        own = keys & self.suspects
        if own not in self._results:
            self._results[own] = self._validation.with_only(self._always | own)
        return self._results[own]


class _CellScores:
    """The cameras' losses add up, so a shared variable is judged on all of their views."""

    cameras: dict[str, _CameraScores]

    def __init__(
        self, suspected: Solution, validations: dict[str, CrossValidation], dispersions_of: "_CellScores | None" = None
    ) -> None:
        self.cameras = {
            name: _CameraScores(
                fit, validations[name], dispersions_of.cameras[name].dispersion if dispersions_of else None
            )
            for name, fit in suspected.fits.items()
        }
        state, cameras = suspected.state, list(self.cameras.values())
        self._state, self._cameras, self._arms = (
            state,
            cameras,
            frozenset(each.key for each in state if each.belongs_to == "arm"),
        )
        self.suspects = [variable.key for variable in state if variable.role not in (Role.ALWAYS, Role.NUISANCE)]
        self.established = frozenset(key for key in self.suspects if state[key].is_established)
        # Only variables that act on the same camera can stand in for each other.
        self._related = {
            key: frozenset().union(*(camera.suspects for camera in cameras if key in camera.suspects))
            for key in self.suspects
        }

    def loss(self, keys: Keys) -> float:
        return sum(camera.loss(keys) for camera in self._cameras)

    def _penalised(self, keys: Keys) -> float:
        surrogates, needed = {key for key in keys if self._state[key].is_surrogate}, 0.0
        for key in keys:
            is_beside_one = key not in surrogates and not surrogates.isdisjoint(self._related[key])
            needed += self._state[key].evidence_factor * (BESIDE_A_SURROGATE if is_beside_one else 1)
        return self.loss(keys) + SIGNIFICANT * needed

    def is_worth_naming(self, key: Key, keys: Keys) -> bool:
        cameras = [camera for camera in self._cameras if key in camera.suspects]
        estimate = cameras[0].estimate(key, keys)
        return key in self.established or (
            estimate.is_beyond_tolerance
            and any(camera.matters(estimate, keys) for camera in cameras)
            and (not estimate.has_sigma or any(each.significance(key, keys) < FALSE_ALARM_RATE for each in cameras))
        )

    def best_neighbour(self, keys: Keys) -> Keys:
        """The set itself, unless one with a variable more, less or exchanged is better."""
        exchanges = [{key, other} for key in self.suspects if key in keys for other in self._substitutes(key, keys)]
        neighbours = [keys, *(keys ^ {key} for key in self.suspects), *(keys ^ pair for pair in exchanges)]
        allowed = [neighbour for neighbour in neighbours if self.established <= neighbour]
        return min(allowed, key=lambda neighbour: self._score_beside(keys, neighbour))

    def rival(self, key: Key, keys: Keys) -> Key | None:
        """The variable that does about as well in its place."""
        scores = {other: self._score_beside(keys, keys ^ {key, other}) for other in self._substitutes(key, keys)}
        best = min(scores, key=scores.__getitem__, default=None)
        return best if best and scores[best] < self._penalised(keys) + TIE else None

    def _score_beside(self, keys: Keys, neighbour: Keys) -> float:
        """Held-out views cannot tell a large board from a large arm, but the arm's prior can.

        So a change also pays for how far it strains the joints.
        """
        staying = keys & neighbour & self._arms
        camera = next((each for each in self._cameras if each.suspects & (keys ^ neighbour)), None)
        strain = camera.prior_cost(staying, neighbour) - camera.prior_cost(staying, keys) if camera and staying else 0
        return self._penalised(neighbour) + strain

    def _substitutes(self, key: Key, keys: Keys) -> list[Key]:
        return [other for other in self.suspects if other in self._related[key] and other not in keys]
