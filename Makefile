PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/.installed

.PHONY: run app app-windows check-app check-app-windows test test-windows lint bench fuzz monkey screenshots check-install check-wheels setup peers

# The shell reads FILE from the environment, so that no name is taken as a command.
export FILE
run: setup
	@if [ -n "$$FILE" ]; then $(BIN)/busviewer -- "$$FILE"; else $(BIN)/busviewer demo; fi

test: peers
	@$(BIN)/python scripts/system_libraries.py --tests
	$(BIN)/python -m pytest $(ARGS)

test-windows: $(INSTALLED)
	$(BIN)/python scripts/run_on_windows.py -m pytest $(ARGS)

app: setup
	$(BIN)/python -m app

app-windows: $(INSTALLED)
	$(BIN)/python scripts/run_on_windows.py -m app

check-app: $(INSTALLED)
	$(BIN)/python -m tests.app $(ARGS)

check-app-windows: $(INSTALLED)
	$(BIN)/python scripts/run_on_windows.py -m tests.app $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup peers
	$(BIN)/python -m benchmarks $(ARGS)

fuzz: setup
	$(BIN)/python -m tests.fuzz $(ARGS)

monkey: setup
	$(BIN)/python -m tests.monkey $(ARGS)

screenshots: setup
	$(BIN)/python scripts/screenshots.py $(ARGS)

check-install: setup
	$(BIN)/python scripts/check_install.py $(ARGS)

check-wheels: $(INSTALLED)
	$(BIN)/python scripts/check_wheels.py

# pip compiles what it installs, but not an editable checkout.
setup: $(INSTALLED)
	@$(BIN)/python -m compileall -q busviewer
	@$(BIN)/python scripts/system_libraries.py

peers: $(INSTALLED)
	@$(BIN)/python scripts/fetch_bustools.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@
