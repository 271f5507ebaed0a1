import re
import sys
from pathlib import Path

from setuptools import find_packages, setup

NAME = "tircalib_ros"
# The package of each node's executable, by the suffix of its name.
NODE_PACKAGES = {
    "node": "calibrator",
    "check": "preflight",
    "monitor": "monitor",
    "player": "player",
    "recorder": "recorder",
    "ros1_relay": "ros1_relay",
}
MESSAGES = ["ros-sensor-msgs", "ros-diagnostic-msgs", "ros-std-srvs"]
# colcon runs `setup.py install` or `develop`, and pip never does. A workspace's libraries come from
# package.xml. Were pip's listed too, Humble's scripts would refuse to start without every one.
UNDER_COLCON = bool({"install", "develop"} & set(sys.argv))


def list_data_files(directory: str, pattern: str) -> tuple[str, list[str]]:
    return f"share/{NAME}/{directory}", sorted(map(str, Path(directory).glob(pattern)))


setup(
    name=NAME,
    version=re.findall('__version__ = "(.+)"', Path(NAME, "__init__.py").read_text())[0],
    description="Online photometric calibration of automatic-gain thermal cameras",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        list_data_files("launch", "*.launch.py"),
        list_data_files("launch/ros1", "*.*"),
        list_data_files("config", "*.*"),
    ],
    install_requires=[]
    if UNDER_COLCON
    else [
        "av>=9",
        "imagecodecs",
        "matplotlib>=3.5",
        "mcap>=1.1",
        "numpy>=1.21",
        "opencv-python-headless>=4.5.4",
        "pillow>=9",
        "python-dateutil>=2.8",
        "pyyaml>=5.4",
        "rosbags>=0.11.2,<0.12",  # we use its converter's functions and its writer's connection
        "scikit-learn>=0.23",
        "scipy>=1.8",
        "threadpoolctl>=3",
        "tifffile>=2022.2",
        "tqdm>=4.57",
        "zstandard>=0.18",
    ],
    extras_require={
        # Community wheels of ROS 2, for x86-64. Never beside an installed ROS.
        "jazzy": ["ros-rclpy[fastrtps]==7.1.6", *(f"{name}<5.4" for name in MESSAGES)],
        "kilted": ["ros-rclpy[fastrtps]>=9,<10", *MESSAGES],
        "test": ["pytest", "pytest-xdist", "hypothesis"],
    },
    entry_points={
        "console_scripts": [
            f"tircalib = {NAME}.cli.main:main",
            *(
                f"tircalib_{suffix} = {NAME}.ros.{package}.__main__:main"
                for suffix, package in NODE_PACKAGES.items()
            ),
        ]
    },
)
