"""The direction of imports, and the files that configure the nodes."""

import ast
import subprocess
import sys

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from handeye_gan.errors import InputError
from handeye_gan.ros.parameters import NODES, checked, frame_names, parsed
from handeye_gan.sim.rig import Rig
from handeye_gan.sim.sensors import SensorModel

LAYERS = (
    "errors",
    "geometry",
    "solvers",
    "calibration",
    "online",
    "vision",
    "io",
    "correction",
    "sim",
    "ros",
    "api",
    "cli",
    "__init__",
)
LIBRARIES = {
    "av",
    "chardet",
    "cv2",
    "h5py",
    "lz4",
    "matplotlib",
    "mcap",
    "numpy",
    "pyarrow",
    "rosbags",
    "ruamel",
    "scipy",
    "threadpoolctl",
    "tqdm",
    "yaml",
    "zstandard",
}
PARAMETERS = {name: parameter for table in NODES.values() for name, parameter in table.items()}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it_and_ros_and_torch_stay_in_theirs(project, layer):
    package = project / "handeye_gan"
    assert {path.stem for path in package.iterdir()} - {"__pycache__", "py"} == set(LAYERS)
    below = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"ros"} if layer != "ros" else set())
    libraries = LIBRARIES | sys.stdlib_module_names | ({"torch"} if layer == "solvers" else set())
    for file in [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/**/*.py")]:
        for top, *rest in imports(file):
            assert rest[0] in below if top == "handeye_gan" else top in libraries or layer == "ros", (file, top, rest)


@pytest.mark.parametrize("name", ["panda", "fr3", "fixed_camera"])
def test_a_parameter_file_holds_only_usable_parameters(project, name):
    values = yaml.safe_load((project / "config" / f"{name}.yaml").read_text())["/**"]["ros__parameters"]
    assert all(checked(key, value, PARAMETERS[key]) == value for key, value in values.items())
    assert frame_names({key: each.default for key, each in PARAMETERS.items()} | values).effector.endswith("link8")


@given(st.sampled_from(sorted(PARAMETERS)), st.text() | st.floats().map(str) | st.integers().map(str))
def test_a_launch_argument_gets_its_parameters_type_and_range_or_is_named(name, text):
    parameter = PARAMETERS[name]
    try:
        value = parsed(name, text, parameter)
    except InputError as error:
        assert name in str(error)
    else:
        assert type(value) is type(parameter.default)
        assert not parameter.span or parameter.span[0] <= value <= parameter.span[1]


STEPS = (
    "findings",
    "settings",
    "threads",
    "recording",
    "adjustment",
    "roles",
    "corrections",
    "registration",
    "miss",
    "diagnosis",
    "matching",
    "guidance",
    "evidence",
    "result",
    "summary",
    "pipeline",
    "cell",
)


@pytest.mark.parametrize("step", STEPS)
def test_a_step_of_the_calibration_imports_only_earlier_ones(project, step):
    package = project / "handeye_gan" / "calibration"
    assert {path.stem for path in package.iterdir()} - {"__pycache__", "__init__"} == set(STEPS)
    for file in [*package.glob(f"{step}.py"), *package.glob(f"{step}/**/*.py")]:
        used = {name[2] for name in imports(file) if name[:2] == ["handeye_gan", "calibration"]}
        assert used <= set(STEPS[: STEPS.index(step) + 1]), file


def test_many_paired_rows_are_solved_without_the_slow_import_of_a_tree(tmp_path):
    rig, times_s = Rig(), 1.3 * np.arange(100)
    seen = SensorModel().noisy(rig.T_camera_target(times_s), np.random.default_rng(0))
    np.save(tmp_path / "rows.npy", [rig.T_base_effector(times_s), seen])
    program = (
        "import sys, numpy, handeye_gan as h; "
        "print(h.calibrate(*map(h.PoseStream, numpy.load('rows.npy')), paired=True).verdict, "
        "'scipy.spatial' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True) == "good False\n"
