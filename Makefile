PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Without bytecode, each command that a test starts would compile the package again.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8
BUILD := $(BIN)/gridfreq build --board
BITSTREAMS := ulx3s-pipelined-orthogonal icebreaker-tracker icebreaker-classic icebreaker-all ulx3s-all

# $(call need,COMMAND,DEBIAN PACKAGE)
need = command -v $(1) >/dev/null || { echo "$(1) is missing. On Debian or Ubuntu: sudo apt-get install $(2)" >&2; exit 2; }

.PHONY: all help setup demo quick test lint types bitstreams all-bitstreams bench clean simulators $(filter-out ulx3s-pipelined-%,$(BITSTREAMS))

all: setup help

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## /{printf "  make %-15s %s\n", $$1, $$2}' Makefile

$(READY): pyproject.toml constraints.txt
	@$(call need,$(PYTHON),python3 python3-venv)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv || { echo "On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 2; }
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

setup: $(READY) ## Make .venv, and show editors and mypy where the modules are; plain `make` does this
	@$(BIN)/python .ci/typing_paths.py

simulators:
	@$(call need,c++,g++)
	@$(call need,perl,perl)

demo: simulators setup ## Measure a grid event with the model and the simulated hardware, and plot it
	@mkdir -p build
	$(BIN)/gridfreq demo --plot build/demo.png

quick: setup ## Run the tests that need no simulator or FPGA tool
	$(PYTEST) --dist worksteal --quick -rfE $(ARGS)

test: simulators setup ## Run every test; narrow it with ARGS='tests/model -k tracker'
	@command -v iverilog >/dev/null || echo "iverilog is missing, so the four-state tests will be skipped. On Debian or Ubuntu: sudo apt-get install iverilog" >&2
	$(PYTEST) --dist loadfile --no-loadscope-reorder $(ARGS)

lint: setup ## Run ruff on all code and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

types: setup
	$(BIN)/mypy

bitstreams: $(BITSTREAMS) ## Place and route five builds into build/, each within its board's budget

all-bitstreams: bitstreams ulx3s-pipelined-bfunction ## The same, and the other pipelined engine

icebreaker-tracker: $(READY)
	$(BUILD) icebreaker --methods tracker -o build/$@
icebreaker-classic: $(READY)
	$(BUILD) icebreaker --methods orthogonal,bfunction -o build/$@
icebreaker-all: $(READY)
	$(BUILD) icebreaker --methods tracker,orthogonal,bfunction -o build/$@
ulx3s-all: $(READY)
	$(BUILD) ulx3s --methods tracker,orthogonal,bfunction --profile both -o build/$@
ulx3s-pipelined-%: $(READY)
	$(BUILD) ulx3s --methods $* --architecture pipelined -o build/$@

bench: simulators setup ## Measure again and rewrite the tables in docs/; narrow it with TOPICS=engines
	@test -n "$(TOPICS)" || $(MAKE) --no-print-directory all-bitstreams
	$(BIN)/python -m gridfreq.bench $(TOPICS)

clean: ## Remove build/ and the environment
	rm -rf build .venv *.egg-info
