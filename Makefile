# Needs only Python 3.11 and make: Node comes as a wheel, and everything lands in .venv.

PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
JOBS ?= 2
LESSONS ?= lessons

BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check install --quiet
# Not the lock file: npm touches it at every build.
PROJECT := pyproject.toml labextension/package.json labextension/tsconfig.json \
	$(shell find labextension/src labextension/style -type f)

# The oldest ipywidgets and IPython that we support, laid over .venv through PYTHONPATH.
OLDEST := .venv/oldest
OLDEST_PACKAGES := ipywidgets==7.7.1 ipython==7.34.0 backcall decorator ipython-genutils pickleshare
# pandas 2 infers other dtypes than pandas 3, and rounds decimals in another way.
PANDAS_2 := .venv/pandas-2
PANDAS_2_TESTS := tests/runtime/test_cells.py tests/language/python_source/test_generated_tables.py
# For the benchmarks alone. diffprivlib needs an older scikit-learn.
RIVALS := .venv/rivals
RIVAL_PACKAGES := diffprivlib==0.6.6 scikit-learn==1.6.1 joblib threadpoolctl
# The pages of the oldest JupyterLab, whose editor indents in a way of its own.
OLDEST_LAB := .venv/oldest-lab/share/jupyter/lab

export PATH := $(CURDIR)/$(BIN):$(PATH)
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab quick test lint pytest pytest-oldest pytest-pandas-2 format bench

# The lessons are copied, so that working on them leaves the clone clean.
lab: .venv/lab.stamp
	@$(BIN)/dpgen-lab examples $(LESSONS) >/dev/null
	$(BIN)/jupyter lab --allow-root $(LAB_FLAGS) "$$(ls $(LESSONS)/*.ipynb | head -n 1)"

# Linting and installing each keep only one core busy, so these targets run side by side.
test: .venv/dev.stamp
	$(MAKE) -j $(JOBS) lint pytest-oldest pytest-pandas-2
	$(MAKE) pytest

# The trusted rules, the sketches, the paper's noise and the stored formats, in under a minute.
quick: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/pytest -q -n $(JOBS) tests/logic tests/proof/test_rules.py tests/sketch/test_guards.py \
		tests/language/test_parser.py tests/language/test_printer.py tests/released/test_stored.py \
		tests/search/test_bounds.py tests/search/test_scales.py \
		tests/search/test_benchmarks.py::test_noise_is_at_the_target

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cd labextension && npm run --silent lint

# A file's tests stay on one worker, so that its kernel, server or proof is made once. Files keep
# their order: xdist would leave those with few tests, which are the slow ones, for last.
pytest: .venv/dev.stamp $(OLDEST_LAB)
	$(BIN)/python tests/browser/chromium.py
	JUPYTERLAB_DIR="$(CURDIR)/$(OLDEST_LAB)" $(BIN)/pytest -q tests/browser/test_editor.py -k indent
	$(BIN)/pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder --durations 10

pytest-oldest: .venv/dev.stamp $(OLDEST)/stamp
	PYTHONPATH="$(CURDIR)/$(OLDEST)" $(BIN)/pytest -n $(JOBS) --dist loadfile tests/notebook

pytest-pandas-2: .venv/dev.stamp $(PANDAS_2)/stamp
	PYTHONPATH="$(CURDIR)/$(PANDAS_2)" $(BIN)/pytest -q $(PANDAS_2_TESTS)

format: .venv/dev.stamp
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	cd labextension && npm run --silent format

bench: .venv/lab.stamp $(RIVALS)/stamp
	PYTHONPATH="$(CURDIR)/$(RIVALS)" $(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installing also builds the extension, so a change to its source installs again.
.venv/lab.stamp: $(PROJECT) | $(BIN)/python
	@echo "Installing dpgen-lab into .venv. The first time takes a few minutes."
	$(filter-out --quiet,$(PIP)) --editable ".[dask,lab,release]"
	@touch $@

# Most of what the test tools ship is never imported, so compiling it all is wasted time.
.venv/dev.stamp: $(PROJECT) | $(BIN)/python
	@echo "Installing dpgen-lab and its test tools into .venv. The first time takes a few minutes."
	$(PIP) --no-compile --editable ".[dev]"
	@touch $@ .venv/lab.stamp

$(OLDEST_LAB): | $(BIN)/python
	$(PIP) --no-compile --no-deps --target .venv/oldest-lab jupyterlab==4.2.0

$(OLDEST)/stamp: Makefile | $(BIN)/python
	$(PIP) --upgrade --no-deps --target $(OLDEST) $(OLDEST_PACKAGES)
	@touch $@

$(PANDAS_2)/stamp: Makefile | $(BIN)/python
	$(PIP) --no-compile --upgrade --no-deps --target $(PANDAS_2) pandas==2.2.3 pytz tzdata
	@touch $@

$(RIVALS)/stamp: Makefile | $(BIN)/python
	$(PIP) --no-compile --upgrade --no-deps --target $(RIVALS) $(RIVAL_PACKAGES)
	@touch $@
