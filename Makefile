# Each target installs what it needs, at pinned versions, into an environment in this folder.

PYTHON ?= python3

ifdef ROS_DISTRO
# A sourced ROS 2 supplies rclpy, which needs the system's Python packages and NumPy 1.
PINS := requirements/oldest.txt
VENV ?= .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
else
PINS := requirements/pinned.txt
VENV ?= .venv
ROS_EXTRA := [ros]
endif

# More than two cores need, as the nodes' tests mostly wait.
WORKERS ?= 3
WHICH ?= not slow
OLDEST := .venv-oldest
PEERS := .venv-benchmark
RUN := $(VENV)/bin/python
INSTALL := $(RUN) -m pip install --quiet --constraint $(PINS)

.PHONY: demo test test-slow test-gazebo test-install test-oldest lint benchmark clean

demo: $(VENV)/.base
	mkdir -p out
	$(RUN) -m uis_cbf_ros demo pendulum --output out/pendulum_demo.png

test: $(VENV)/.all
	$(RUN) -m compileall -q uis_cbf_ros
	$(RUN) -m pytest --ignore test/gazebo --numprocesses $(WORKERS) --dist loadfile -m '$(WHICH)'

test-slow:
	$(MAKE) test WHICH=slow

test-gazebo: $(VENV)/.dev
	gazebo/run-tests.sh $(abspath $(RUN))

test-install: $(VENV)/.dev
	$(RUN) -m pytest test/install

test-oldest:
	$(MAKE) test VENV=$(OLDEST) PINS=requirements/oldest.txt WHICH=

lint: $(VENV)/.all
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# The peers bring many packages, so they get an environment of their own.
benchmark:
	$(MAKE) $(PEERS)/.peers VENV=$(PEERS)
	$(PEERS)/bin/python benchmarks/run.py

clean:
	rm -rf $(VENV) $(OLDEST) $(PEERS) build dist *.egg-info

$(VENV)/.base: setup.py $(PINS)
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(INSTALL) --use-pep517 --editable '.$(ROS_EXTRA)'
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(INSTALL) --use-pep517 --editable '.[dev]'
	touch $@

$(VENV)/.all: $(VENV)/.dev
	$(INSTALL) --use-pep517 --editable '.[relu,dask]'
	touch $@

$(VENV)/.peers: $(VENV)/.all benchmarks/requirements.txt
	$(INSTALL) --requirement benchmarks/requirements.txt
	touch $@
