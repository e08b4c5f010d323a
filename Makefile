# Needs only Python 3.11 or later, and make. Everything else goes into .venv.
PYTHON ?= python3
VENV ?= .venv
RANKS ?= 12
JOBS ?= 2
ARGS ?=

export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: run test lint benchmark install

run: install
	$(VENV)/bin/mpirun -n $(RANKS) $(VENV)/bin/python -m bbd_mpi darwin8 $(ARGS)

test: install
	$(VENV)/bin/python -m pytest --numprocesses $(JOBS) --dist loadfile $(ARGS)

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

benchmark: install
	$(VENV)/bin/python -m benchmarks $(ARGS)

install: $(VENV)/.installed

$(VENV)/.installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[mpich,gym,nwb,test,lint]"
	touch $@
