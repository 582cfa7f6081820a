# Every target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS := $(VENV)/floors

# The engine, and then something that uses each library.
FLOOR_TESTS := \
	$(addprefix tests/engine/test_,closed_forms.py design.py kernel_options.py optimum.py \
		pitfalls.py properties.py railway.py reference_runs.py) \
	tests/search/test_plan_figures.py \
	tests/formats/test_own_files.py tests/formats/test_table.py \
	tests/calibration/test_electrics.py \
	tests/metro/test_alignment.py::test_a_run_with_room_for_one_segment_gets_that \
	tests/metro/test_storage.py::test_a_lossless_weightless_device_only_moves_energy \
	tests/planner/test_allocation.py tests/day/test_solver.py \
	tests/day/test_day.py::test_a_dask_cluster_gives_the_same_sheets \
	tests/sheets/test_commands.py tests/web/test_api.py \
	tests/web/test_store.py::test_after_a_kill_every_acknowledged_report_is_there

.PHONY: demo test test-floors lint benchmarks

demo: $(VENV)/.has-product
	$(BIN)/hsr demo

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# On the oldest libraries that pyproject.toml allows. Two numbas must not share a cache.
test-floors: $(FLOORS)/.has-floors
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/numba $(FLOORS)/bin/pytest -q -n 2 --dist loadfile \
		--disable-warnings $(FLOOR_TESTS)

lint: $(VENV)/.has-lint $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.has-benchmark $(VENV)/.has-test
	$(BIN)/python benchmarks/run_all.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(FLOORS)/.has-floors: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --no-compile -r $(FLOORS)/floors.txt --editable '.[test]'
	touch $@

$(VENV)/.has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
