# Each target installs what it needs, at pinned versions, into an environment in this folder.

PYTHON ?= python3
PINS := requirements/pinned.txt

ifdef ROS_DISTRO
# A sourced ROS 2 supplies rclpy, which needs the system's Python packages.
VENV ?= .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
else
VENV ?= .venv
ROS_EXTRA := [ros]
endif

OLDEST := .venv-oldest
RUN := $(VENV)/bin/python
INSTALL := $(RUN) -m pip install --quiet --constraint $(PINS)

.PHONY: demo test test-gazebo test-oldest lint benchmark clean

demo: $(VENV)/.base
	$(RUN) -m uis_cbf_ros demo pendulum

test: $(VENV)/.all
	$(RUN) -m pytest --ignore test/gazebo

test-gazebo: $(VENV)/.dev
	gazebo/run-tests.sh $(abspath $(RUN))

test-oldest: $(OLDEST)/.all
	env -u PYTHONPATH $(OLDEST)/bin/python -m pytest --ignore test/gazebo --ignore test/ros

lint: $(VENV)/.dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

benchmark: $(VENV)/.all
	$(INSTALL) --requirement benchmarks/requirements.txt
	$(RUN) benchmarks/run.py

clean:
	rm -rf $(VENV) $(OLDEST) build dist *.egg-info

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

$(OLDEST)/.all: setup.py requirements/oldest.txt
	$(PYTHON) -m venv $(OLDEST)
	env -u PYTHONPATH $(OLDEST)/bin/python -m pip install --quiet \
		--constraint requirements/oldest.txt --use-pep517 --editable '.[test,relu,dask]'
	touch $@
