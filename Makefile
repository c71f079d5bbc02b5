# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs bench clean

demo: .venv/.package
	$(BIN)/thalweg demo

test: lint
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

# `make bench ONLY="lasso subset"` runs some of them.
bench: .venv/.bench .venv-adelie/.bench
	THALWEG_ADELIE_PYTHON=$(CURDIR)/.venv-adelie/bin/python $(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv .venv-adelie site benchmarks/output

.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) "pip>=25.1"
	$(INSTALL) --editable .
	touch $@

.venv/.test .venv/.docs .venv/.bench: .venv/.%: .venv/.package
	$(INSTALL) --editable ".[plot,files,dask,cvxpy]" --group $*
	touch $@

# adelie needs NumPy 1, so it cannot share the environment.
.venv-adelie/.bench:
	$(PYTHON) -m venv .venv-adelie
	.venv-adelie/bin/python -m pip install --quiet adelie "numpy<2"
	touch $@
