PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Where Python keeps no bytecode, each of many processes would compile the source again.
COMPILE := $(BIN)/python -m compileall -q flows tasks reporting warehouse data_contracts reserving_engine

.PHONY: demo test test-lowest lint bench docs

demo: $(VENV)/.installed
	$(BIN)/reserving demo

test: $(VENV)/.installed-test
	$(COMPILE)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The same tests in an environment of its own, with the lowest version that each dependency may have.
test-lowest:
	$(MAKE) test VENV=.venv-lowest INSTALL_FLAGS=--lowest

lint: $(VENV)/.installed-test $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_windows_cache
	$(BIN)/lint-imports

# SQUARES names the Schedule P file that docs/studies/schedule-p.md describes; without it triangles are simulated.
bench: $(VENV)/.installed-bench
	$(COMPILE)
	$(BIN)/python -m benchmarks.peer $(if $(SQUARES),--squares '$(SQUARES)')
	$(BIN)/python -m benchmarks.close $(if $(SQUARES),--squares '$(SQUARES)')
	$(BIN)/python -m benchmarks.history $(if $(SQUARES),--squares '$(SQUARES)')
	$(BIN)/python -m benchmarks.review $(if $(SQUARES),--squares '$(SQUARES)')
	$(BIN)/python -m benchmarks.claims
	$(BIN)/python -m benchmarks.loss_runs

docs: $(VENV)/.installed-test
	$(BIN)/python -m flows.manual docs
	RESERVING_RENEW_TUTORIAL=1 $(BIN)/pytest --quiet tests/test_manual.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Python 3.11 to 3.14 is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python scripts/install.py
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python scripts/install.py $(INSTALL_FLAGS) $*
	touch $@
