PYTHON ?= python3
CORES ?= 8
BIN := .venv/bin
READY := .venv/.installed
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)

.PHONY: all extensions test lint format benchmark tutorial clean

all: $(READY)
	$(SNAKEMAKE)

extensions: $(READY)
	$(SNAKEMAKE) extensions

# The regression tests bring results/ up to date by themselves before they read it.
test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

benchmark: $(READY)
	-$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	$(BIN)/python benchmarks/run.py

tutorial: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[notebooks]"
	$(BIN)/jupyter lab notebooks/tutorial.ipynb

clean:
	rm -rf results .snakemake figures/*.pdf

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,cluster]"
	touch $@
