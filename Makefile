# Each target does its own set-up. See docs/development.md.

PYTHON ?= python3
WORKERS ?= 2
VENV := .venv
BIN := $(VENV)/bin
SPARKPLUG := .tools/pysparkplug
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt
# Or each process that a test starts may have to compile the libraries again. uv would do only those that it adds.
BYTECODE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ $(VENV)/lib || true
OWN_BYTECODE := $(BIN)/python -m compileall -q monitor simulators

.PHONY: demo test lint bench constraints servers

demo: $(VENV)/.demo
	$(BIN)/gustmon demo $(ARGS)

# The kernels are compiled once here, or every worker and every process that a test starts would do it at once.
test: lint servers
	@$(OWN_BYTECODE)
	$(BIN)/python -c "from monitor.cli import kernels; kernels.load()"
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench servers
	@$(OWN_BYTECODE)
	$(BIN)/python -m tests.benchmarks $(ARGS)

servers: $(SPARKPLUG)/ready
	scripts/get-servers.sh

# A real Sparkplug client for the tests. It needs an older paho than the monitor, and so an environment of its own.
$(SPARKPLUG)/ready: | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(SPARKPLUG)
	$(BIN)/uv pip install --quiet --python $(SPARKPLUG)/bin/python pysparkplug==0.6.1 paho-mqtt==1.6.1 protobuf==7.37.1
	@touch $@

# Keeps the present pins where they still fit; ARGS=--upgrade moves them.
constraints: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --group test --group bench --universal \
		--python-version 3.11 --no-header --no-annotate --output-file constraints.txt $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[all]" --group test
	@$(BYTECODE)
	@touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[all]" --group test --group bench
	@$(BYTECODE)
	@touch $@
