PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# Each starts its own servers and browser, which take up to 4 GB.
TEST_WORKERS ?= 2

.PHONY: demo serve check test lint benchmarks

demo: $(VENV)/.installed
	$(BIN)/velab run examples/estimate_tnd.toml
	@echo
	$(BIN)/velab run examples/tnd_bias.toml

serve: $(VENV)/.installed
	$(BIN)/velab serve

check: lint
	$(BIN)/pytest tests/library --numprocesses $(TEST_WORKERS) \
		-m 'not (browser or calibration or processes or reports)' $(PYTEST_ARGS)

test: $(VENV)/.installed-dev $(VENV)/generator/.installed
	$(BIN)/pytest --numprocesses $(TEST_WORKERS) $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("velab needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

$(VENV)/generator/.installed: tests/generator.txt | $(VENV)/.installed
	$(PYTHON) -m venv $(@D)
	$(@D)/$(notdir $(BIN))/python -m pip install --quiet --requirement $<
	@touch $@
