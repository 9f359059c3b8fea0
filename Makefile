# The Pythons to try, in order. `make run PYTHON=/path/to/python` names one.
PYTHON ?= python3 python3.13 python3.12 python3.11 python3.14 python
SUITABLE := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 16))'
BIN := .venv/bin

.PHONY: run test check figures benchmarks

run: .venv/installed
	$(BIN)/python -m phy.run scenarios/k5.toml

test: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: .venv/installed
	$(BIN)/python scripts/figures.py

benchmarks: .venv/installed-dev
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet sionna-no-rt
	$(BIN)/python benchmarks/everything.py

# Makes .venv, or makes it anew if an earlier attempt left one that cannot work.
define venv
@$(BIN)/python $(SUITABLE) 2>/dev/null && $(BIN)/python -c 'import pip' 2>/dev/null || { \
	for python in $(PYTHON); do \
		$$python $(SUITABLE) 2>/dev/null && $$python -m venv --clear .venv && exit 0; \
	done; \
	echo "cachelink needs Python 3.11 to 3.15 with its venv module, and none of these is one:" \
		"$(PYTHON). Install one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python" >&2; \
	exit 1; }
endef

.venv/installed: pyproject.toml
	$(venv)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(venv)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
