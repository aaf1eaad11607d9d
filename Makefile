# Needs Python 3.11 or later, make and a C compiler. Everything else goes into .venv.
PYTHON ?= python3
SCENARIO ?= sofc-gt
BIN := .venv/bin
READY := .venv/.ready
C_SOURCES := $(wildcard cosim/csrc/*.[ch] estimators/csrc/*.[ch])

.PHONY: run test lint types layers unit benchmarks clean

run: $(READY)
	$(BIN)/fmukf run $(SCENARIO)

test: lint types layers unit

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(READY)
	$(BIN)/mypy

layers: $(READY)
	$(BIN)/lint-imports

unit: $(READY)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

benchmarks: $(READY)
	$(BIN)/python -m benchmarks

$(READY): pyproject.toml setup.py constraints.txt $(C_SOURCES)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@

clean:
	rm -rf .venv .cache build dist results *.egg-info cosim/*.so estimators/*.so
