# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench docs

demo: .venv/installed
	mkdir -p demo
	$(BIN)/epitraffic run ba:n=2000,m=5 --model sis --rate 1 --beta 0.01:0.32:32 --seed 1 \
		--out demo/results --plot demo/prevalence.png
	@$(BIN)/epitraffic report demo/results

# Keeping freed memory spares the tests a tenth of their time in page faults.
test: export MALLOC_MMAP_THRESHOLD_ = 1000000000
test: export MALLOC_TRIM_THRESHOLD_ = 2000000000
test: .venv/installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY names parts to run, and DATA a folder with real networks.
bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY) $(if $(DATA),--data "$(DATA)")

# Rewrites what follows from the declarations: the commands' functions, the reference tables and the recorded surface.
# Then builds the site.
docs: .venv/installed-docs
	$(BIN)/python tests/api/update.py
	$(BIN)/python docs/formats.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo build/site/index.html

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

.venv/installed-docs: .venv/installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@
