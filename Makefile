# Each target installs what it needs, at pinned versions, into an environment in this folder.

# pyenv offers only the version in .python-version, unless it is told another.
python = PYENV_VERSION=$(1) python$(1)

ifdef ROS_DISTRO
# A sourced ROS 2 supplies rclpy, which needs the system's Python and its packages.
PYTHON ?= PYENV_VERSION=system python3
VENV ?= .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
ROS := --editable .
else
NEWEST := $(call python,$(shell cat .python-version))
PYTHON ?= $(if $(shell $(NEWEST) --version 2>/dev/null),$(NEWEST),PYENV_VERSION=system python3)
VENV ?= .venv
ROS := --editable '.[ros]'
endif

# Up to Python 3.12, ROS 2's messages were built for NumPy 1.
PINS := requirements/$(shell $(PYTHON) -c \
	'import sys; print("oldest" if sys.version_info < (3, 13) else "pinned")').txt

# More than two cores need, as the nodes' tests mostly wait.
WORKERS ?= 3
WHICH ?= not slow
TOOLS ?= all
TESTS ?= test
OLDEST := .venv-oldest
KILTED := .venv-kilted-wheels
PEERS := .venv-benchmark
RUN := $(VENV)/bin/python
INSTALL := $(RUN) -m pip install --quiet --constraint $(PINS)

.PHONY: demo test test-slow test-gazebo test-install test-oldest test-kilted lint benchmark clean

demo: $(VENV)/.base
	mkdir -p out
	$(RUN) -m uis_cbf_ros demo pendulum --output out/pendulum_demo.png

test: $(VENV)/.$(TOOLS)
	$(RUN) -m compileall -q uis_cbf_ros
	$(RUN) -m pytest $(TESTS) --ignore test/gazebo --numprocesses $(WORKERS) --dist loadfile -m '$(WHICH)'

test-slow:
	$(MAKE) test WHICH=slow

test-gazebo: $(VENV)/.dev
	gazebo/run-tests.sh $(abspath $(RUN))

test-install: $(VENV)/.dev
	$(RUN) -m pytest test/install

test-oldest:
	$(MAKE) test VENV=$(OLDEST) PYTHON='$(call python,3.10)' WHICH=

test-kilted:
	$(MAKE) test VENV=$(KILTED) PYTHON='$(call python,3.12)' TOOLS=dev TESTS=test/nodes \
		ROS='--editable . --requirement requirements/kilted.txt'

lint: $(VENV)/.all
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# The peers bring many packages, so they get an environment of their own.
benchmark:
	$(MAKE) $(PEERS)/.peers VENV=$(PEERS)
	$(PEERS)/bin/python benchmarks/run.py

clean:
	rm -rf $(VENV) $(OLDEST) $(KILTED) $(PEERS) build dist *.egg-info

$(VENV)/.base: setup.py $(PINS)
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(INSTALL) --use-pep517 $(ROS)
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(INSTALL) --use-pep517 --editable '.[dev]'
	$(RUN) test/tf_package.py
	touch $@

$(VENV)/.all: $(VENV)/.dev
	$(INSTALL) --use-pep517 --no-compile --editable '.[relu,dask]'
	touch $@

$(VENV)/.peers: $(VENV)/.all benchmarks/requirements.txt
	$(INSTALL) --requirement benchmarks/requirements.txt
	touch $@
