# Needs only Python 3.11 or later, and make. Everything else goes into .venv.
# `make lint` also needs shellcheck, and `make test-docker` a Docker engine.
PYTHON ?= python3
VENV ?= .venv
OPENMPI_VENV ?= $(VENV)-openmpi
COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
RANKS ?= 12
JOBS ?= 3
ARGS ?=
PIP_ARGS ?=
PYTEST := -m pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder

export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: run test test-openmpi test-docker lint benchmark peers install

run: install
	$(VENV)/bin/mpirun -n $(RANKS) $(VENV)/bin/python -m bbd_mpi darwin8 $(ARGS)

test: install
	$(VENV)/bin/python $(PYTEST) $(ARGS)

test-openmpi: $(OPENMPI_VENV)/.installed
	PATH="$(abspath $(OPENMPI_VENV))/bin:$$PATH" $(OPENMPI_VENV)/bin/python $(PYTEST) -m ranks $(ARGS)

test-docker:
	@COMPOSE="$(COMPOSE)" exec $(PYTHON) docker/run_checks.py

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports
	find .ci bbd_mpi cluster docker slurm tests \( -name '*.sh' -o -name '*.sbatch' \) \
		-exec shellcheck .ci/run {} +

benchmark: install peers
	$(VENV)/bin/python -m benchmarks $(ARGS)

# ANNarchy and Brian2 need an older NumPy, and a C++ compiler.
peers: .venv-peers/.installed

.venv-peers/.installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

install: $(VENV)/.installed

$(VENV)/.installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet $(PIP_ARGS) --editable ".[mpich,gym,nwb,test,lint]"
	touch $@

# Two MPIs cannot share an environment. This one borrows every other package from the first.
SITE := -c "import sysconfig; print(sysconfig.get_path('purelib'))"
$(OPENMPI_VENV)/.installed: $(VENV)/.installed
	$(PYTHON) -m venv $(OPENMPI_VENV)
	$(VENV)/bin/python $(SITE) > "$$($(OPENMPI_VENV)/bin/python $(SITE))/borrowed.pth"
	$(OPENMPI_VENV)/bin/python -m pip install --quiet --editable ".[openmpi]"
	touch $@
