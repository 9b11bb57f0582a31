import numpy as np
import pytest

from handeye_gan.geometry import se3
from handeye_gan.geometry.lens import Intrinsics
from handeye_gan.sim.render import Renderer


@pytest.fixture(scope="session")
def camera():
    return Intrinsics(640, 480, [600, 0, 322, 0, 605, 237, 0, 0, 1], [-0.15, 0.05, 0.001, -0.002, 0])


@pytest.fixture(scope="session")
def view(camera):
    """Gives a simulated image of a board and the true T_camera_target."""
    renderers = {}

    def render(board, centre=(0, 0, 0.5), tilt_deg=25, roll_deg=10, lens=camera, **options):
        key = (board, lens, *options.items())
        if key not in renderers:
            renderers[key] = Renderer(board, lens, **options)
        tilt, roll = np.radians(tilt_deg) * np.array([0.8, 0.6, 0]), np.radians([0, 0, roll_deg])
        R = se3.rotation_exp(tilt) @ se3.rotation_exp(roll)
        T = se3.from_parts(R, np.array(centre) - R @ board.centre)
        return renderers[key].render(T, np.random.default_rng(0)), T

    return render
