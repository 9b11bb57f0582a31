"""What every effect in the model has: some parameters, a prior, and how the prediction follows them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, ClassVar, TypeVar

import numpy as np

from handeye_gan.calibration.adjustment.scene import Beliefs, Scene
from handeye_gan.calibration.findings import Finding
from handeye_gan.calibration.recording.recording import Views
from handeye_gan.geometry.se3 import Array

AnyBlock = TypeVar("AnyBlock", bound="Block")


class Role(Enum):
    """What becomes of a block that the data call for."""

    ALWAYS = "is in every model"
    COMPENSATED = "is allowed for in the published pose"
    EXPORTED = "holds only once the user installs its export"
    NAMED = "can only be named, and widen σ"


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """`values` are zero where the effect is absent, and `sigmas` are the widths of their prior."""

    values: Array = field(kw_only=True)
    sigmas: Array = field(kw_only=True)

    role: ClassVar[Role] = Role.NAMED
    rival_name: ClassVar[str] = ""  # as in "they fit … about as well"
    remedy: ClassVar[str] = ""  # how to export it
    is_stand_in: ClassVar[bool] = False  # only a rough model of its flaw, whose rest can pass for other blocks
    least_effect_m: ClassVar[float] = 0.001  # a smaller flaw widens σ, and is not worth the user's time

    @abstractmethod
    def believed(self, beliefs: Beliefs, views: Views) -> Beliefs: ...

    @abstractmethod
    def jacobian(self, scene: Scene) -> Array:
        """(n, 6, size), of the residuals."""

    def by_pixels(self, scene: Scene) -> Array | None:
        """(n, 2m, size), of the corners' pixels, if the block moves them."""
        return None

    def prior_rows(self) -> Array:
        """(rows, size + 1): the prior as whitened equations, with their residuals last."""
        return np.c_[np.diag(1 / self.sigmas), self.values / self.sigmas]

    def moved(self: AnyBlock, step: Array) -> AnyBlock:
        return replace(self, values=self.values + step)

    def learned(self: AnyBlock, variances: Array) -> AnyBlock:
        """With the prior's size taken from the data, given the posterior variances."""
        return self

    def parts(self, views: Views) -> Array:
        """A label for each view, where the block treats them differently. Each part is held out piecemeal."""
        return np.zeros(len(views), int)

    @property
    def suspicion(self) -> float:
        """How much evidence it needs, beside other blocks."""
        return 1.0

    @property
    def unseen(self) -> Array:
        """σ that X has beyond the fit's, as the block models its flaw only in part."""
        return np.zeros(6)

    def finding(self, scene: Scene) -> Finding | None:
        return None

    def exported(self, covariance: Array) -> dict[str, Any]:
        """What a corrected result holds of it, as plain data."""
        return {}


def learned_sigma(values: Array, variances: Array, sigmas: Array, usual: float, weight: float) -> float:
    """MacKay's update of a shared prior width, with `weight` imagined parameters of the `usual` size."""
    shown = (1 - variances / sigmas**2).clip(0).sum()
    return float(np.sqrt((values @ values + weight * usual**2) / (shown + weight)))
