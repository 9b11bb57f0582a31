"""Model selection: the one test behind every flaw is whether it makes held-out views predictable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from handeye_gan.calibration.adjustment.covariance import DISTANCE_SIGMAS
from handeye_gan.calibration.adjustment.cross_validation import CrossValidation
from handeye_gan.calibration.adjustment.linear import inverse, restricted_steps, square_root
from handeye_gan.calibration.adjustment.solution import Solution
from handeye_gan.calibration.adjustment.state import State
from handeye_gan.calibration.adjustment.variable import Key, Variable
from handeye_gan.calibration.adjustment.variables import (
    CameraPose,
    DepthScale,
    Focus,
    JointOrigins,
    KinematicSurrogate,
    Lens,
    Move,
    Readout,
    Shift,
    Slip,
    TargetScale,
    TargetShape,
)
from handeye_gan.calibration.adjustment.views.fit import Fit
from handeye_gan.calibration.adjustment.views.noise import PIVOT_M
from handeye_gan.calibration.diagnosis.candidates import exceeds_tolerance
from handeye_gan.calibration.roles import Role, with_role
from handeye_gan.geometry.chain import METRIC, REPEATABILITY_M
from handeye_gan.geometry.se3 import Array

# Held-out χ² has already paid for a variable's parameters. Chance gains this much once in several thousand times.
SIGNIFICANT = 16.0
FEW_VIEWS = 8  # the noise that χ² is measured in is itself uncertain, by this many views' worth
BESIDE_A_SURROGATE = 3  # times the evidence, where the rest of a roughly modelled flaw could supply some
FALSE_ALARM_RATE = 1e-3  # for each candidate, by its own size against its σ
BARELY_SHOWN = 5  # times the least effect, for a flaw whose residuals may be an error that the model lacks
TIE = 6.0  # an alternative that comes this near cannot be ruled out

Keys = frozenset[Key]


class Thresholds(NamedTuple):
    evidence: float = 1.0  # times SIGNIFICANT
    effect_m: float = 0.001  # a flaw with a smaller one widens σ, and is not worth the user's time
    residual_m: float = 0.0  # in the views. A smaller one may be an error that the model lacks


def thresholds_of(flaw: Variable) -> Thresholds:
    match flaw:
        case TargetScale():  # it is common, and beside the joints it hardly moves the camera
            return Thresholds(evidence=0.7, effect_m=0)
        case DepthScale():  # it is common
            return Thresholds(evidence=0.7)
        case Lens() | TargetShape():  # either would pass for the other
            return Thresholds(effect_m=1.5 * REPEATABILITY_M)
        case Focus():  # few robots' cameras refocus, and an arm's error that follows its reach looks much the same
            return Thresholds(evidence=2, effect_m=1.5 * REPEATABILITY_M)
        case Readout():  # it costs the user nothing to have it taken out
            return Thresholds(effect_m=REPEATABILITY_M)
        case JointOrigins():  # with so many values, the joints fit some of any smooth error
            return Thresholds(effect_m=3 * REPEATABILITY_M, residual_m=REPEATABILITY_M)
        case KinematicSurrogate():
            return Thresholds(effect_m=3 * REPEATABILITY_M)
        case Shift():  # over a short path the sides look alike, and the safe explanation is that the camera moved
            evidence = 1 if flaw.side == "camera" else 2
            # A warming camera creeps by about a millimetre, and other variables take up half of a slip's residuals.
            return Thresholds(evidence, 0.0015, 0.0002) if isinstance(flaw, Slip) else Thresholds(evidence)
    return Thresholds()


class Flaw(NamedTuple):
    key: Key
    evidence: float  # the held-out χ² that it gains
    alternative: Variable | None  # another flaw of the hardware that explains the data about as well


@dataclass(frozen=True, eq=False)
class Selection:
    flaws: tuple[Flaw, ...]  # significant, and large enough to matter
    state: State  # with only these, at their best values
    covariance: Array  # of that state, widened by the overdispersion
    # By camera: steps from its pose to those of the models that the data allow as well.
    alternative_steps: dict[str, list[Array]]


def select(full: Solution) -> Selection:
    """Searches greedily among the subsets of the candidates, and adds, drops or exchanges one at a time."""
    scores = _CellScores(full, full.cross_validations)
    significant, visited = scores.required, set[Keys]()
    while significant not in visited:
        visited.add(significant)
        significant = scores.best_neighbour(significant)
    # So far each camera was judged beside all of the others' candidates, which can absorb a conflict between them.
    # So the search goes on beside only those that were chosen.
    visited = set()
    while full.shared.keys and significant not in visited:
        visited.add(significant)
        validations = CrossValidation.for_each_residual(full, absent=set(scores.candidates) - significant)
        scores = _CellScores(full, validations)
        significant = scores.best_neighbour(significant)
    chosen = frozenset(key for key in significant if scores.is_worth_reporting(key, significant))

    flaws, allowed = [], [significant]
    for key in (key for key in scores.candidates if key in chosen):
        without, other = significant - {key}, scores.alternative(key, significant)
        alternative = full.state[other] if other and not isinstance(full.state[other], Move) else None
        flaws.append(Flaw(key, scores.loss(without) - scores.loss(significant), alternative))
        allowed += [without | {other}] if other else []
    steps = {
        name: [camera.pose_step(keys) - camera.pose_step(chosen) for keys in allowed]
        for name, camera in scores.cameras.items()
    }

    essential = with_role(full.state, Role.ESSENTIAL).keys
    kept = [key for key in full.state.keys if key in chosen or key in essential]
    if unreported := [each.key for each in full.state.every(JointOrigins) if each.key in significant - chosen]:
        # The joints' prior was estimated beside the nuisances, which hold a part of the same error.
        free = [*kept, *unreported, *with_role(full.state, Role.NUISANCE).keys]
        steps = {name: [*own, *_sigma_steps(full, name, free)] for name, own in steps.items()}
    columns = full.state.columns(kept)
    (step,) = restricted_steps(full.normal[None], full.state.values, columns)
    dispersion = max(camera.dispersion for camera in scores.cameras.values())
    covariance = dispersion * inverse(full.normal[np.ix_(columns, columns)])
    return Selection(tuple(flaws), full.state.retract(step[:-1]).subset(kept), covariance, steps)


def _sigma_steps(full: Solution, camera: str, keys: list[Key]) -> Array:
    """Returns steps that stand for the pose's covariance with these variables free, as joints can hide its shift."""
    pose = full.fits[camera].state.only(CameraPose)
    columns = full.state.columns([pose.key, *(key for key in keys if key != pose.key)])
    return DISTANCE_SIGMAS * square_root(inverse(full.normal[np.ix_(columns, columns)])[:6, :6])


class _CameraScores:
    """One camera's held-out views under each subset of the candidates. Other cameras' keys are ignored."""

    def __init__(self, fit: Fit, validation: CrossValidation, overdispersion: float) -> None:
        self._fit, self._validation = fit, validation
        self._always = frozenset(with_role(fit.state, Role.ESSENTIAL, Role.NUISANCE).keys)
        self.candidates = frozenset(fit.state.keys) - self._always
        self.dispersion = overdispersion * (1 + (FEW_VIEWS / fit.stop_count) ** 2)

    def loss(self, keys: Keys) -> float:
        return self._validation.with_only(self._always | keys).loss / self.dispersion

    def significance(self, key: Key, keys: Keys) -> float:
        return self._validation.significance(key, self._always | keys)

    def pose_step(self, keys: Keys) -> Array:
        return self._step(keys)[self._fit.state.columns([self._fit.state.only(CameraPose).key])]

    def estimate(self, key: Key, keys: Keys) -> Variable:
        return self._fit.state[key].retract(self._step(keys)[self._fit.state.columns([key])])

    def prior_cost(self, of: Keys, keys: Keys) -> float:
        """Returns the χ² of some variables against their priors, in the solution with `keys`."""
        estimates = (self.estimate(key, keys) for key in of & self.candidates)
        return float(sum(np.sum((each.values / each.prior_sigmas) ** 2) for each in estimates))

    def matters(self, flaw: Variable, keys: Keys) -> bool:
        """Returns whether leaving it out moves the camera, or the target in the views, far enough."""
        without, least = keys - {flaw.key}, thresholds_of(flaw)
        on_camera = ((self.pose_step(keys) - self.pose_step(without)) * METRIC).reshape(2, 3)
        changes = self._fit.unweighted(self._fit.equations @ (self._step(keys) - self._step(without)))
        on_centre_m = self._fit.rms_error_m(changes)
        by_turning_m = PIVOT_M * np.sqrt((changes[:, :3] ** 2).sum(1).mean())  # at the board's corners
        effect_m = max(on_centre_m, np.linalg.norm(on_camera, axis=1).max())
        shows = np.hypot(on_centre_m, by_turning_m) >= least.residual_m
        return bool(effect_m > least.effect_m * (1 if shows else BARELY_SHOWN))

    def _step(self, keys: Keys) -> Array:
        return self._validation.with_only(self._always | keys).step


class _CellScores:
    """The cameras' losses add up, so a shared variable is judged on all of their views."""

    def __init__(self, full: Solution, validations: Mapping[str, CrossValidation]) -> None:
        self._state = state = full.state
        self.cameras = {
            name: _CameraScores(fit, validations[name], full.cross_validations[name].overdispersion)
            for name, fit in full.fits.items()
        }
        self.candidates = with_role(state, Role.COMPENSATED, Role.EXPORTED, Role.REPORTED).keys
        # A zero offset has passed the test of a mistake already.
        self.required = frozenset(arm.key for arm in state.every(JointOrigins) if arm.zero_offsets)
        self._arms = frozenset(each.key for each in state.every(JointOrigins))
        self._surrogates = frozenset(each.key for each in state.every(KinematicSurrogate))
        self._evidence = {key: thresholds_of(state[key]).evidence for key in self.candidates}
        # Only variables that act on the same camera can stand in for each other.
        self._related = {
            key: frozenset().union(*(camera.candidates for camera in self._showing({key}))) for key in self.candidates
        }

    def loss(self, keys: Keys) -> float:
        return sum(camera.loss(keys) for camera in self.cameras.values())

    def is_worth_reporting(self, key: Key, keys: Keys) -> bool:
        cameras = self._showing({key})
        flaw = cameras[0].estimate(key, keys)
        if key in self.required:
            return True
        if not (exceeds_tolerance(flaw) and any(camera.matters(flaw, keys) for camera in cameras)):
            return False
        # A prior that may shrink without limit fits itself to the values, and leaves no σ to test them against.
        has_sigma = flaw.hyperprior is None or flaw.hyperprior.factors[0] > 0
        return not has_sigma or any(camera.significance(key, keys) < FALSE_ALARM_RATE for camera in cameras)

    def best_neighbour(self, keys: Keys) -> Keys:
        """Returns the set itself, unless one with a variable more, less or exchanged is better."""
        exchanges = [{key, other} for key in self.candidates if key in keys for other in self._substitutes(key, keys)]
        neighbours = [keys, *(keys ^ {key} for key in self.candidates), *(keys ^ pair for pair in exchanges)]
        allowed = [neighbour for neighbour in neighbours if self.required <= neighbour]
        return min(allowed, key=lambda neighbour: self._score_beside(keys, neighbour))

    def alternative(self, key: Key, keys: Keys) -> Key | None:
        """Returns the variable that does about as well in its place."""
        scores = {other: self._score_beside(keys, keys ^ {key, other}) for other in self._substitutes(key, keys)}
        best = min(scores, key=scores.__getitem__, default=None)
        return best if best and scores[best] < self._penalised(keys) + TIE else None

    def _penalised(self, keys: Keys) -> float:
        surrogates, needed = keys & self._surrogates, 0.0
        for key in keys:
            is_beside_one = key not in surrogates and not surrogates.isdisjoint(self._related[key])
            needed += self._evidence[key] * (BESIDE_A_SURROGATE if is_beside_one else 1)
        return self.loss(keys) + SIGNIFICANT * needed

    def _score_beside(self, keys: Keys, neighbour: Keys) -> float:
        """Adds what the change costs the joints' prior, which alone can tell a large board from a large arm."""
        staying, cameras = keys & neighbour & self._arms, self._showing(keys ^ neighbour)
        if not (staying and cameras):
            return self._penalised(neighbour)
        return (
            self._penalised(neighbour)
            + cameras[0].prior_cost(staying, neighbour)
            - cameras[0].prior_cost(staying, keys)
        )

    def _showing(self, keys: Keys | set[Key]) -> list[_CameraScores]:
        return [camera for camera in self.cameras.values() if camera.candidates & keys]

    def _substitutes(self, key: Key, keys: Keys) -> list[Key]:
        return [other for other in self.candidates if other in self._related[key] and other not in keys]
