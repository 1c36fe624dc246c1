PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: help demo test lint types bitstreams bench clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## /{printf "  make %-11s %s\n", $$1, $$2}' Makefile

lint: ## Run ruff on all code and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(MAKE) --no-print-directory types

# mypy cannot follow setuptools' package-dir, so it reads a tree of links laid out as the wheel is.
types:
	@mkdir -p build && tree=$$(mktemp -d build/typed.XXXXXX) && mkdir $$tree/gridfreq \
	&& (cd $$tree/gridfreq && ln -s ../../../host/* ../../../hdl ../../../boards ../../../sim . \
	    && ln -s ../../../python_model model) \
	&& (cd $$tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p gridfreq); \
	status=$$?; rm -rf $$tree; exit $$status
