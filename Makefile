PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := build/lowest
SHORT_TESTS := tests/sampling/test_random.py tests/sampling/test_bessel.py tests/formulas/test_analytic.py \
	tests/formulas/test_shared_work.py tests/estimators/test_americans.py tests/execution/test_own_normals.py \
	tests/calibration/test_alternatives.py tests/files/test_calendars.py

.PHONY: run test test-lowest torch lint bench audit test-aarch64

run: $(VENV)/with-base
	$(BIN)/threehalves paper

test: $(VENV)/with-dev
	$(BIN)/python tests/support/compile_twins.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadgroup

# A short run on the lowest versions that pyproject.toml allows. It compiles every twin with the oldest Numba.
test-lowest: $(LOWEST)/ready
	PYTHONPATH=. $(LOWEST)/bin/python tests/support/compile_twins.py
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q -n 2 -k "not cuda" $(SHORT_TESTS)

# PyTorch is optional, and its tests are skipped without it. Linux needs a special build, or pip takes CUDA's gigabytes.
torch: | $(BIN)/python
	$(BIN)/python -c 'import torch' 2>/dev/null || $(BIN)/python -m pip install --quiet 'torch==2.13.0+cpu' || \
		$(BIN)/python -m pip install --quiet torch --index-url https://download.pytorch.org/whl/cpu

test-aarch64: | $(BIN)/python
	PYTHON=$(BIN)/python .ci/aarch64

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks

audit: $(VENV)/with-base
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.audit

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/ready: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet -r $(LOWEST)/requirements.txt hypothesis pytest pytest-timeout pytest-xdist
	touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
