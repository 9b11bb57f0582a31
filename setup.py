from glob import glob

from setuptools import find_packages, setup

NAME = "handeye_gan"

setup(
    name=NAME,
    version="0.1.0",
    description="Hand-eye calibration from two unsynchronised TF streams, while the robot works.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.ros.web": ["static/*"]},
    install_requires=[
        "av>=12.1",
        "chardet>=7.8",  # earlier ones take some text for binary data
        "lz4>=4",
        "matplotlib>=3.5.1",
        "mcap>=1.1",
        "numpy>=1.21.2",
        "opencv-python-headless>=4.7",  # earlier wheels lack ArUco, which Ubuntu's own 4.5 and 4.6 have
        "PyYAML>=6",
        "rosbags>=0.11",
        "ruamel.yaml>=0.17.16",
        "scipy>=1.8",
        "threadpoolctl>=3.1",
        "torch>=2.1,<3",
        "tornado>=6.1",
        "tqdm>=4.57",
        "zstandard>=0.17",
    ],
    extras_require={
        "episodes": ["h5py>=3.5", "pyarrow>=10"],
        "test": ["h5py>=3.5", "hypothesis", "pyarrow>=10", "pytest"],
    },
    entry_points={"console_scripts": ["handeye-gan = handeye_gan.cli.main:main"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
        # pip ignores setup.cfg's install_scripts; data files reach lib/ under pip and colcon alike.
        (f"lib/{NAME}", glob("nodes/*")),
    ],
)
