PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
PEERS := $(VENV)/peers
# Two at a time, because the cluster's tests mostly wait.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test check-system bytecode lint install check-package check-containers check-versions bench papers clean

demo: $(INSTALLED)
	@$(BIN)/quasipath demo

test: bytecode
	$(PYTEST)

# Kills, restarts and several hosts, which take as long as all the other tests together.
check-system: bytecode
	$(PYTEST) -m system

# The tests start hundreds of processes, and each would compile the source where Python may not save it.
bytecode: $(INSTALLED)
	@$(BIN)/python -m compileall -q client cluster shared worker

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

# Installs from a built wheel and from a git URL, so it needs git and the package index.
check-package: $(INSTALLED)
	$(BIN)/pytest -m package

# Builds the image and runs the Compose file, with Docker or Podman.
check-containers: $(INSTALLED)
	$(BIN)/pytest -m containers

# Runs the tests on the newest Python that the dependencies support, and on their lower bounds.
check-versions: $(INSTALLED)
	$(BIN)/python tests/check_versions.py

# Each runs even if an earlier one misses a target, and rewrites its tables in docs/performance.md.
BENCHMARKS ?= peers precision functions options heston early_exercise stages waiting mortgages books book_intervals prepayment calibration automatic intervals scaling server emulation soak
bench: $(INSTALLED) $(PEERS)/installed
	@status=0; for name in $(BENCHMARKS); do \
	    PEERS_PYTHON=$(PEERS)/bin/python $(BIN)/python benchmarks/$$name.py || status=1; \
	done; exit $$status

papers: $(INSTALLED)
	$(BIN)/python benchmarks/papers

clean:
	rm -rf $(VENV) dist benchmarks/results

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	@echo "Installing into $(VENV); this takes about a minute ..."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

$(PEERS)/installed: benchmarks/peer_versions.txt | $(INSTALLED)
	@$(PYTHON) -m venv $(PEERS)
	@$(PEERS)/bin/python -m pip install --quiet --requirement $<
	@touch $@
