"""A set of variables by key, and where each stands in a step or a normal matrix."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from handeye_gan.calibration.adjustment.linear import gram
from handeye_gan.calibration.adjustment.variable import AnyVariable, Key, Variable
from handeye_gan.geometry.se3 import Array


class State:
    """An immutable set of variables. Of two with one key, the first counts."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self._variables: dict[Key, Variable] = {}
        for variable in variables:
            self._variables.setdefault(variable.key, variable)

    def __iter__(self) -> Iterator[Variable]:
        return iter(self._variables.values())

    def __getitem__(self, key: Key) -> Variable:
        return self._variables[key]

    @property
    def keys(self) -> list[Key]:
        return list(self._variables)

    def every(self, kind: type[AnyVariable]) -> list[AnyVariable]:
        return [variable for variable in self if isinstance(variable, kind)]

    def find(self, kind: type[AnyVariable]) -> AnyVariable | None:
        return next(iter(self.every(kind)), None)

    def only(self, kind: type[AnyVariable]) -> AnyVariable:
        """Returns the one variable of that kind."""
        (variable,) = self.every(kind)
        return variable

    def plus(self, *variables: Variable) -> "State":
        return State((*self, *variables))

    def replacing(self, *variables: Variable) -> "State":
        """Returns the state with these variables in place of those with their keys, or else added."""
        return State((self._variables | {variable.key: variable for variable in variables}).values())

    def where(self, is_kept: Callable[[Variable], bool]) -> "State":
        return State(filter(is_kept, self))

    def without(self, *kinds: type[Variable]) -> "State":
        return self.where(lambda variable: not isinstance(variable, kinds))

    def subset(self, keys: Iterable[Key]) -> "State":
        """Returns those of these variables that it has, in the order of `keys`."""
        return State(self[key] for key in keys if key in self._variables)

    def owned_by(self, camera: str, target: str) -> "State":
        """Returns one camera's variables, with the keys that they have in a cell."""
        owners = {"camera": camera, "target": target}
        return State(replace(variable, owner=owners.get(variable.belongs_to, variable.owner)) for variable in self)

    @cached_property
    def free(self) -> list[Variable]:
        return [variable for variable in self if not variable.is_fixed]

    @cached_property
    def values(self) -> Array:
        return np.concatenate([variable.values for variable in self.free])

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def _columns(self) -> dict[Key, Array]:
        ends = np.cumsum([len(variable.values) for variable in self.free])
        return {each.key: np.arange(end - len(each.values), end) for each, end in zip(self.free, ends, strict=True)}

    def columns(self, keys: Iterable[Key]) -> Array:
        """Returns the columns of the free variables among these, in the order of `keys`."""
        return np.concatenate([np.empty(0, int), *(self._columns[key] for key in keys if key in self._columns)])

    def augmented_columns(self, keys: Iterable[Key]) -> Array:
        """Returns those columns and the residual's, which is the last of an augmented matrix."""
        return np.append(self.columns(keys), self.size)

    def prior(self, keys: Iterable[Key]) -> Array:
        """Returns the augmented normal matrix of these variables' priors."""
        blocks = {key: self[key].prior_equations() for key in keys if key in self._columns}
        equations, start = np.zeros((sum(map(len, blocks.values())), self.size + 1)), 0
        for key, block in blocks.items():
            rows = equations[start : start + len(block)]
            rows[:, self._columns[key]], rows[:, -1] = block[:, :-1], block[:, -1]
            start += len(block)
        return gram(equations)

    def retract(self, step: Array) -> "State":
        return self.replacing(*(self[key].retract(step[columns]) for key, columns in self._columns.items()))

    def with_estimated_priors(self, posterior_variances: Array) -> "State":
        learning = (variable for variable in self.free if variable.hyperprior)
        return self.replacing(
            *(each.with_estimated_prior(posterior_variances[self._columns[each.key]]) for each in learning)
        )
