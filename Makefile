# make demo [INPUT=flight.mp4]   send footage through the node; the results go to demo_out/
#           [ARGS="--topic /ir"] ... with the flags that select and time its frames
# make test                      run all tests
# make test-unit                 run only the quick ones
# make lint                      run ruff and mypy
# make workspace ROS=bare        run colcon build and colcon test in a temporary workspace
# make benchmark                 time each stage
#
# Each creates its own virtual environment. ROS selects the source of rclpy:
#   sourced        the installation in this shell, with its own Python; the default if there is one
#   jazzy, kilted  the PyPI wheels, for x86-64 Linux; jazzy is the default there
#   none           no ROS; the default on other platforms
#   oldest         no ROS, and Humble's libraries on Python 3.10
#   bare           as oldest, but only what package.xml lists; for `make workspace`
# PYTHON selects another version or interpreter. uv finds it, or downloads it.

# Python runs from / because in this directory pyenv would demand the version in .python-version.
FIND_INTERPRETER = $(shell cd / && for python in python3 /usr/bin/python3; do \
	$$python -c "import sys, $(1); print(sys.executable)" 2>/dev/null && break; done)
ROS_PYTHON := $(if $(AMENT_PREFIX_PATH),$(call FIND_INTERPRETER,rclpy))
PLATFORM := $(shell uname -sm)

ifneq ($(ROS_PYTHON),)
ROS ?= sourced
else ifeq ($(PLATFORM),Linux x86_64)
ROS ?= jazzy
else
ROS ?= none
endif

ifeq ($(ROS),sourced)
PYTHON ?= $(or $(ROS_PYTHON),python3)
else ifneq ($(filter oldest bare,$(ROS)),)
PYTHON ?= 3.10
else ifneq ($(filter jazzy kilted none,$(ROS)),)
PYTHON ?= $(shell cat .python-version)
else
$(error ROS must be sourced, jazzy, kilted, none, oldest or bare, not $(ROS))
endif

ifeq ($(origin ROS),file)
NO_ROS_REASON = no ROS is sourced, and rclpy has no wheels for $(PLATFORM)
else
NO_ROS_REASON = ROS=$(ROS) was requested
endif

VENV = .venv-$(ROS)-$(notdir $(PYTHON))
RUN_PYTHON = $(VENV)/bin/python
UV := $(or $(shell command -v uv 2>/dev/null && exit),.venv-uv/bin/uv)
HUMBLE_LIBRARIES = numpy==1.21.6 scipy==1.8.0 opencv-python-headless==4.5.4.60 \
	scikit-learn==1.0.2 matplotlib==3.5.1 pillow==9.0.1
OLDEST_READERS = rosbags==0.11.2 mcap==1.1.0 tifffile==2022.2.2 av==12.0.0
# Most of the node's tests wait for DDS, so there are more workers than cores.
TEST_WORKERS ?= 4
export INPUT
# uv compiles no bytecode, and the tests start Python many times.
unexport PYTHONDONTWRITEBYTECODE

ifeq ($(ROS),sourced)
# Unlike uv, pip takes the system's packages into account.
INSTALL = $(RUN_PYTHON) -m pip install --quiet --disable-pip-version-check
else
INSTALL = $(UV) pip install --quiet --python $(VENV)
endif

.PHONY: demo test test-unit lint workspace benchmark install report-ros

demo: install report-ros
	$(RUN_PYTHON) -m tircalib_ros.demo $(if $(INPUT),"$$INPUT") $(ARGS)

test: install report-ros
	$(RUN_PYTHON) -m pytest -n $(TEST_WORKERS) $(ARGS)

test-unit: install
	$(RUN_PYTHON) -m pytest test/unit $(ARGS)

lint: install
	$(INSTALL) "ruff==0.17.*" mypy types-PyYAML types-python-dateutil
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

workspace: install
	set -e; . $(VENV)/bin/activate; cd "$$(mktemp -d)"; trap 'rm -rf "$$PWD"' EXIT; mkdir src; \
	tar -C "$(CURDIR)" --exclude './.*' --exclude '*.egg-info' -c . | tar -C src -x; \
	colcon build; . install/setup.sh; \
	PYTHONWARNINGS=ignore python -c "import pkg_resources as p; p.require('tircalib_ros')"; \
	colcon test --return-code-on-test-failure --event-handlers console_direct+ --pytest-args $(ARGS)

benchmark: install
	$(RUN_PYTHON) -m benchmarks.stages

report-ros:
	@$(if $(filter sourced jazzy kilted,$(ROS)),,echo "The node is not run: $(NO_ROS_REASON).")

install: $(VENV)/installed

.venv-uv/bin/uv:
	$(or $(call FIND_INTERPRETER,ensurepip),python3) -m venv .venv-uv
	touch .venv-uv/COLCON_IGNORE
	.venv-uv/bin/python -m pip install --quiet --disable-pip-version-check uv

ifeq ($(ROS),sourced)
# cv_bridge is built against this ROS's NumPy and OpenCV, so both stay as they are.
$(VENV)/installed: setup.py Makefile
	$(PYTHON) -m venv --system-site-packages $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(INSTALL) "numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__)')" \
		"av>=9" imagecodecs matplotlib mcap pillow pyyaml "rosbags>=0.11.2,<0.12" scikit-learn \
		scipy tifffile tqdm zstandard pytest pytest-xdist hypothesis \
		$$($(PYTHON) -c 'import cv2' 2>/dev/null || echo opencv-python-headless)
	$(INSTALL) --no-deps -e .
	touch $@
else
$(VENV)/installed: setup.py Makefile | $(filter .venv-uv/%,$(UV))
	$(UV) venv --quiet --clear --no-project --python $(PYTHON) $(VENV)
	touch $(VENV)/COLCON_IGNORE
ifeq ($(ROS),bare)
	$(INSTALL) $(HUMBLE_LIBRARIES) pyyaml tqdm hypothesis pytest "setuptools<80" \
		colcon-core colcon-ros colcon-python-setup-py colcon-recursive-crawl
else
	$(INSTALL) -e ".[test]" $(patsubst %,-e ".[%]",$(filter jazzy kilted,$(ROS))) \
		$(if $(filter oldest,$(ROS)),$(HUMBLE_LIBRARIES) $(OLDEST_READERS))
endif
	touch $@
endif
