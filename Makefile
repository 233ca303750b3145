# Each target installs what it needs into .venv first. Pass options as ARGS: make run ARGS="--port 9000"
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
LINKS := build/links
RELEASE := build/release

.PHONY: run test test-slow links lint format bench bench-service bench-bounds clean

run: $(VENV)/.has-run
	@exec "$(BIN)/riskset" serve $(ARGS)

# The tests start many processes, and each would compile the source anew where bytecode is turned off.
PYTEST := PYTHONDONTWRITEBYTECODE= "$(BIN)/python" -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

test: $(VENV)/.has-test links
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.has-test links
	$(PYTEST) -m slow --no-loadscope-reorder $(ARGS)

# mypy, import-linter, pyright and editors cannot follow the package map of pyproject.toml, so they read a tree of links.
links:
	@rm -rf $(LINKS) && mkdir -p $(LINKS)/riskset
	@cd $(LINKS)/riskset && ln -s $(addprefix ../../../,$(wildcard riskset/*) api engine migrations reports store uploads worker) .

lint: $(VENV)/.has-lint links
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	cd $(LINKS) && "$(BIN)/mypy" --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p riskset
	cd $(LINKS) && "$(BIN)/lint-imports" --no-cache ../../pyproject.toml

format: $(VENV)/.has-lint
	"$(BIN)/ruff" check --fix-only .
	"$(BIN)/ruff" format .

bench: $(VENV)/.has-bench $(RELEASE)/venv/bin/riskset
	"$(BIN)/python" -m benchmarks.speed --release "$(RELEASE)/venv/bin/python" $(ARGS)

# The first release, which the benchmark times beside this one.
$(RELEASE)/venv/bin/riskset:
	rm -rf $(RELEASE) && mkdir -p $(RELEASE)/source
	git archive 19dd84c | tar -x -C $(RELEASE)/source
	$(PYTHON) -m venv $(RELEASE)/venv
	$(RELEASE)/venv/bin/python -m pip install --quiet --disable-pip-version-check $(RELEASE)/source

bench-service: $(VENV)/.has-bench
	"$(BIN)/python" -m benchmarks.service_jobs
	"$(BIN)/python" -m benchmarks.service_workers
	"$(BIN)/python" -m benchmarks.service_ledger
	"$(BIN)/python" -m benchmarks.service_load

bench-bounds: $(VENV)/.has-bench
	"$(BIN)/python" -m benchmarks.heavy
	"$(BIN)/python" -m benchmarks.costs

clean:
	rm -rf $(VENV) build dist riskset.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskset needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter run,$*),,[$*])"
	@touch $@
