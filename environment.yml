# conda env create --file environment.yml
# Untested: a test checks only that this lists the dependencies of pyproject.toml.
name: adaptive-therapy
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - casadi>=3.7
  - contourpy>=1.3
  - emcee>=3.1.6
  - ipython>=8.30
  - jinja2>=3.1
  - jupyter>=1.1
  - matplotlib>=3.10
  - narwhals>=2.0
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1.5
  - pandas>=2.2
  - papermill>=2.6
  - psutil>=6.0
  - pydantic>=2.10
  - pyyaml>=6.0.2
  - rich>=14.0
  - scipy>=1.16
  - shiny>=1.8
  - snakemake-executor-plugin-slurm>=2.0
  - snakemake-minimal>=9.10
  - typer>=0.20
  - pip
  - pip:
      - --editable .
