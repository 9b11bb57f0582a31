"""Where one link is in the base, by the URDF and by the corrected model, for the reported joint positions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from handeye_gan.geometry.chain import Chain
from handeye_gan.geometry.se3 import Array
from handeye_gan.io.urdf import Urdf


@dataclass(frozen=True, eq=False)
class Kinematics:
    """A link's nominal and corrected chain. `coupling` and `offsets` turn `q` into angles, a mimic joint's too."""

    joint_names: tuple[str, ...]
    nominal: Chain
    corrected: Chain
    coupling: Array
    offsets: Array

    @classmethod
    def between(cls, urdf: Urdf, base: str, link: str, corrections: Mapping[str, Array]) -> "Kinematics":
        T_base_link = urdf.tree.static_pose(base, link)
        chain = urdf.chain(base, link) if T_base_link is None else Chain((), T_base_link)
        drivers = urdf.drivers(chain)
        names = tuple(dict.fromkeys(name for name, _, _ in drivers))
        coupling = np.zeros((len(names), len(drivers)))
        for joint, (name, factor, _) in enumerate(drivers):
            coupling[names.index(name), joint] = factor
        return cls(names, chain, chain.corrected(corrections), coupling, np.array([each[2] for each in drivers]))

    @cached_property
    def base_joint_names(self) -> list[str]:
        """Returns the joints that move the base, as a head's do."""
        is_upward = [joint.is_upward for joint in self.nominal.joints]
        return [name for name, row in zip(self.joint_names, self.coupling, strict=True) if (row * is_upward).any()]

    @cached_property
    def moving(self) -> list[int]:
        """Returns the columns of `q` that a controller moves."""
        return [k for k, name in enumerate(self.joint_names) if name not in self.base_joint_names]

    def nominal_jacobian(self, q: Array) -> Array:
        """Returns (..., moving, 6): the link's velocity along the base's axes, for each moving joint."""
        jacobian, _ = self.nominal.jacobian(self.angles(q.reshape(-1, q.shape[-1])))
        return (self.coupling[self.moving] @ jacobian.swapaxes(1, 2)).reshape(*q.shape[:-1], len(self.moving), 6)

    def angles(self, q: Array) -> Array:
        return q @ self.coupling + self.offsets

    def T_base_link(self, q: Array) -> Array:
        """Returns the link's pose by the corrected chain."""
        return self.corrected.forward_kinematics(self.angles(q))
