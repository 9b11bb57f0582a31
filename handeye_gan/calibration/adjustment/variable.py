"""A block of parameters, with its key, its prior and its step."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from handeye_gan.geometry.se3 import Array

AnyVariable = TypeVar("AnyVariable", bound="Variable")


class Key(NamedTuple):
    """A variable's identity. Residuals that name the same key share that variable."""

    name: str
    owner: str


class Hyperprior(NamedTuple):
    """A prior on the width of a variable's prior, which is then estimated as a factor on the typical width."""

    typical_sigmas: Array
    weight: float = 1.0  # of the typical width, in values that the data determine
    groups: Array | int = 0  # values with one label share a factor, and those with a negative one keep their prior
    factors: tuple[float, float] = 0, np.inf  # the least and the most


@dataclass(frozen=True, eq=False)
class Variable:
    """A block of `values`, which are zero where its effect is absent, with a zero-mean normal prior."""

    values: Array = field(kw_only=True)
    prior_sigmas: Array = field(kw_only=True)
    hyperprior: Hyperprior | None = field(default=None, kw_only=True)
    # The σ in a cell that lacks this flaw, where the prior is far wider so as to find one.
    tolerance: Array | None = field(default=None, kw_only=True)
    owner: str = field(default="", kw_only=True)  # names the camera, target or arm, where a cell has several
    is_fixed: bool = field(default=False, kw_only=True)  # it acts on the residuals, but the solver leaves it alone

    name: ClassVar[str]
    belongs_to: ClassVar[str] = "camera"  # or "target", or "arm"

    @classmethod
    def zero(cls: type[AnyVariable], *fields: Any, sigmas: ArrayLike, **keywords: Any) -> AnyVariable:
        """Returns the variable without its effect, under a prior of that width."""
        sigmas = np.atleast_1d(sigmas)
        return cls(*fields, values=np.zeros(len(sigmas)), prior_sigmas=sigmas, **keywords)

    @property
    def key(self) -> Key:
        return Key(self.name, self.owner)

    def retract(self: AnyVariable, step: Array) -> AnyVariable:
        return replace(self, values=self.values + step)

    def prior_equations(self) -> Array:
        """Returns (rows, size + 1): the prior's whitened Jacobian, with its residual as the last column."""
        equations = np.eye(len(self.values), len(self.values) + 1)
        equations[:, -1] = self.values
        return equations / self.prior_sigmas[:, None]

    def with_estimated_prior(self: AnyVariable, posterior_variances: Array) -> AnyVariable:
        """Returns it after MacKay's empirical Bayes update of the prior's width."""
        assert self.hyperprior
        typical, weight, groups, factors = self.hyperprior
        groups, sigmas = np.broadcast_to(groups, typical.shape), self.prior_sigmas.copy()
        squares = (self.values / typical) ** 2
        well_determined = (1 - posterior_variances / self.prior_sigmas**2).clip(0)
        for group in range(groups.max() + 1):
            own = groups == group
            factor = np.sqrt((squares[own].sum() + weight) / (well_determined[own].sum() + weight))
            sigmas[own] = typical[own] * min(max(factor, factors[0]), factors[1])
        return replace(self, prior_sigmas=sigmas)
