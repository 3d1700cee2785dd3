CORES ?= 8
BIN := .venv/bin
REPRODUCE := $(BIN)/adaptive-therapy reproduce --cores $(CORES)
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

unexport PYTHONPATH PYTHONHOME

.PHONY: all extensions test test-quick lint format benchmark explore tutorial clean install
.PHONY: Makefile # so that make does not look at its date, which unzipping can put in the future
.NOTPARALLEL:

all: install
	@$(REPRODUCE)

extensions: install
	@$(REPRODUCE) extensions

explore: install
	@sh tools/install explore
	@$(BIN)/adaptive-therapy explore

test: install
	-@sh tools/install browser
	@$(REPRODUCE) all extensions
	$(PYTEST)

test-quick: install
	$(PYTEST) -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

benchmark: install
	-@sh tools/install benchmark,browser
	PYTHONPATH=tests $(BIN)/python benchmarks/release.py
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/noise.py
	PYTHONPATH=tests $(BIN)/python benchmarks/explorer.py

tutorial: install
	@sh tools/install notebooks
	$(BIN)/jupyter lab notebooks/tutorial.ipynb

clean:
	rm -rf results .snakemake figures/*.pdf

# `make PYTHON=python3.12` chooses the interpreter.
install:
	@sh tools/install
