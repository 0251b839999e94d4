PYTHON ?= python3
BIN := .venv/bin
LAYERS := agents coordination core network scenarios
TREE := build/tree
TEST_TOOLS := hypothesis markdown-it-py openpyxl playwright pyscipopt pytest pytest-xdist
AT_LOWEST := tests/core tests/plugins tests/scenarios tests/voltages/test_power_flow.py tests/voltages/test_capacity.py \
	tests/agents/test_forecasting.py tests/coordination/test_known_optima.py \
	$(addprefix tests/api/test_,bills.py cli.py export.py machines.py mesa.py report.py overviews.py progress.py results.py stored.py sweep.py)

.PHONY: demo docs test test-slow test-lowest test-readme lint

demo: .venv/installed
	$(BIN)/hearthgrid compare athens-5 --out results/demo --overwrite
	$(BIN)/hearthgrid report results/demo

# A warning, such as a broken link, fails the build.
docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open the manual in a browser: build/docs/index.html"

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

# The oldest release of each dependency that pyproject.toml allows. Ray is left out, as it is on an Intel Mac.
# Two releases of numba would overwrite each other's machine code, so this one keeps its own.
test-lowest: build/lowest/installed
	NUMBA_CACHE_DIR=build/lowest/numba build/lowest/bin/pytest -q -m "not slow and not hypothesis" \
		-W ignore::DeprecationWarning $(AT_LOWEST)

test-readme:
	$(PYTHON) scripts/follow_readme.py

# mypy and import-linter need the package as one tree, so its folders are linked under build/.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)/hearthgrid
	cd $(TREE)/hearthgrid && ln -s ../../../hearthgrid/[a-z]* ../../../hearthgrid/_*.py $(addprefix ../../../,$(LAYERS)) .
	cd $(TREE) && ../../$(BIN)/mypy --config-file ../../pyproject.toml hearthgrid ../../scripts
	cd $(TREE) && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache
	cd $(TREE) && ../../$(BIN)/python ../../scripts/import_circles.py hearthgrid

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hearthgrid needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

build/lowest/installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) scripts/lowest_versions.py > build/lowest/requirements.txt
	build/lowest/bin/pip install --quiet --requirement build/lowest/requirements.txt $(TEST_TOOLS)
	build/lowest/bin/pip install --quiet --no-deps --editable .
	touch $@
