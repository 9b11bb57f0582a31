"""A block of parameters: its key, its prior, its effect on the model, and its Jacobian."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from handeye_gan.calibration.adjustment.loop import KinematicLoop
from handeye_gan.calibration.adjustment.model import MeasurementModel
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.resection import Resection
from handeye_gan.geometry.se3 import Array

COMMON = 0.7  # of the usual evidence, for the two commonest flaws: a misprint, and a wrong focal length
BEYOND_TOLERANCE = 2.5  # times the usual σ: one sound cell in eighty is that far off

AnyVariable = TypeVar("AnyVariable", bound="Variable")


class Key(NamedTuple):
    """Observation groups that name the same key share that variable."""

    name: str
    owner: str


class Role(Enum):
    """What becomes of a variable that the data call for."""

    ALWAYS = "is in every model"
    COMPENSATED = "is allowed for in the published pose"
    EXPORTED = "holds only once the user installs its export"
    NAMED = "can only be named, and widen σ"
    NUISANCE = "is allowed for while the others are judged, and counts in the expected miss"


@dataclass(frozen=True, eq=False)
class Variable(ABC):
    """`values` are zero where the effect is absent, and have a zero-mean normal prior of width `prior_sigmas`."""

    values: Array = field(kw_only=True)
    prior_sigmas: Array = field(kw_only=True)
    owner: str = field(default="", kw_only=True)  # names the camera, target or arm, where a cell has several
    is_fixed: bool = field(default=False, kw_only=True)  # it acts on the model, but the solver leaves it alone
    learns_prior: bool = field(default=False, kw_only=True)  # as its usual size differs from cell to cell

    name: ClassVar[str]
    belongs_to: ClassVar[str] = "camera"  # or "target", or "arm"

    # For the diagnosis.
    role: ClassVar[Role] = Role.NAMED
    rival_name: ClassVar[str] = ""  # as in "they fit … about as well"
    remedy: ClassVar[str] = ""  # how to export it, or else how to mend it
    export_name: ClassVar[str] = ""  # as in "install the corrected …"
    is_surrogate: ClassVar[bool] = False  # only a rough model of its flaw, whose rest can pass for other flaws
    least_effect_m: ClassVar[float] = 0.001  # a smaller flaw widens σ, and is not worth the user's time
    least_misfit_m: ClassVar[float] = 0.0  # in the views. A smaller one may be an error that the model lacks
    shows_in_a_new_stop: ClassVar[bool] = True  # False for what concerns the past, or needs motion
    # In this share of the cells it is this many times `usual_sigmas`: one print in ten is off by 1%, and not by 0.1%.
    tail: ClassVar[tuple[float, float]] = 0.1, 10
    goes_on: ClassVar[bool] = False  # the published pose allows for its past, but it has not stopped

    @property
    def key(self) -> Key:
        return Key(self.name, self.owner)

    @abstractmethod
    def applied_to(self, model: MeasurementModel, views: Views) -> MeasurementModel:
        """The model with this effect on top of those that it has."""

    @abstractmethod
    def jacobian(self, loop: KinematicLoop) -> Array:
        """(n, 6, size), of the pose residuals."""

    def pixel_jacobian(self, loop: KinematicLoop) -> Array | None:
        """(n, 2m, size), of the corners' pixels, if the variable moves them."""
        return None

    def marker_jacobian(self, markers: Resection) -> Array | None:
        """The same for any markers, if it misplaces whatever the camera sees and not the target alone."""
        return None

    def prior_equations(self) -> Array:
        """(rows, size + 1): the prior's whitened Jacobian, with its residual as the last column."""
        equations = np.eye(len(self.values), len(self.values) + 1)
        equations[:, -1] = self.values
        return equations / self.prior_sigmas[:, None]

    def retract(self: AnyVariable, step: Array) -> AnyVariable:
        return replace(self, values=self.values + step)

    def with_estimated_prior(self: AnyVariable, posterior_variances: Array) -> AnyVariable:
        """Empirical Bayes, for a variable that learns its prior."""
        return self

    def segments(self, views: Views) -> Array:
        """A label for each view, where the variable treats them differently. No fold may hold a whole segment."""
        return np.zeros(len(views), int)

    @property
    def usual_sigmas(self) -> Array:
        """Its size in a cell that is not known to have this flaw. The prior is wider, so as to find one."""
        return self.prior_sigmas

    @property
    def is_beyond_tolerance(self) -> bool:
        """Whether its size is worth a finding, whatever its effect."""
        has_tolerance = not np.array_equal(self.usual_sigmas, self.prior_sigmas)
        return not has_tolerance or bool((abs(self.values) > BEYOND_TOLERANCE * self.usual_sigmas).any())

    @property
    def has_sigma(self) -> bool:
        """Whether its size can be tested against a σ. A learned prior fits itself to the values, and leaves none."""
        return not self.learns_prior

    @property
    def is_plausible(self) -> bool:
        """Whether real hardware can be so far off."""
        return True

    @property
    def is_established(self) -> bool:
        """Whether it has already passed a test, so that the comparison may not drop it."""
        return False

    @property
    def evidence_factor(self) -> float:
        """How many times the usual evidence it needs to be reported."""
        return 1.0

    @property
    def unmodelled_sigmas(self) -> Array:
        """σ that the camera's pose has beyond the fit's, as the variable models its flaw only in part."""
        return np.zeros(6)

    def finding(self, loop: KinematicLoop) -> Finding | None:
        return None

    def exported(self, loop: KinematicLoop, covariance: Callable[[], Array]) -> dict[str, Any]:
        """What that camera's corrected result holds of it, as plain data. `covariance` computes its own."""
        return {}

    def imported(self: AnyVariable, details: dict[str, Any]) -> AnyVariable:
        """With the values that a corrected result holds, which may be an earlier solve's. Zero if it has none."""
        return replace(self, values=np.zeros_like(self.values))


def estimated_prior_sigma(
    values: Array, posterior_variances: Array, prior_sigmas: Array, usual_sigma: float, usual_weight: float
) -> float:
    """MacKay's update of a prior width that the values share, with `usual_weight` imagined ones of the usual size."""
    well_determined = (1 - posterior_variances / prior_sigmas**2).clip(0).sum()
    sum_of_squares = values @ values + usual_weight * usual_sigma**2
    return float(np.sqrt(sum_of_squares / (well_determined + usual_weight)))
