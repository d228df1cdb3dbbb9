PYTHON ?= python3
VENV ?= .venv
STUDY ?= config/config.yaml
BIN := $(VENV)/bin

.PHONY: run test test-release test-newest test-slurm lint bench setup

run: $(VENV)/.installed
	"$(BIN)/simpkg" run "$(STUDY)"

test: $(VENV)/.installed-dev
	"$(BIN)/python" -m pytest -n auto --maxprocesses 4

test-release: $(VENV)/.installed-extras
	"$(BIN)/python" -m pytest -n auto --maxprocesses 4 -m release

# The newest Python on this machine, today's version of every package, and the tests that lean on them.
test-newest:
	"$$(.ci/newest-python)" -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet -e ".[dev,stan,pymc,numpyro,arviz]"
	.venv-newest/bin/python -m compileall -q simpkg
	.venv-newest/bin/python -m pytest -n auto --maxprocesses 4 -m "" $$(grep -o '^tests[^ ]*' tests/newest.txt)

test-slurm: $(VENV)/.installed-dev
	"$(BIN)/python" -m pip install --quiet -c requirements.txt -e ".[slurm]"
	"$(BIN)/python" -m pytest -m slurm

lint: $(VENV)/.installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow

bench: .venv-bench/.installed $(VENV)/.installed
	.venv-bench/bin/python -m benchmarks.workloads
	.venv-bench/bin/python -m benchmarks.models
	.venv-bench/bin/python -m benchmarks.chains
	.venv-bench/bin/python -m benchmarks.from_pymc
	$(if $(POSTERIORDB),.venv-bench/bin/python -m benchmarks.against_nutpie "$(POSTERIORDB)")
	$(if $(POSTERIORDB),"$(BIN)/python" -m benchmarks.bare_models "$(POSTERIORDB)")
	$(if $(POSTERIORDB),.venv-bench/bin/python -m benchmarks.posteriordb "$(POSTERIORDB)")
	"$(BIN)/python" -m benchmarks.coverage
	"$(BIN)/python" -m benchmarks.truths
	"$(BIN)/python" -m benchmarks.small_models
	"$(BIN)/python" -m benchmarks.large_data
	"$(BIN)/python" -m benchmarks.whole_runs

setup: $(VENV)/.installed

$(VENV)/.installed: requirements.txt pyproject.toml
	"$(PYTHON)" -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet -c requirements.txt -e .
	"$(BIN)/python" -m compileall -q simpkg
	touch "$@"

$(VENV)/.installed-dev: $(VENV)/.installed
	"$(BIN)/python" -m pip install --quiet -c requirements.txt -e ".[dev]"
	touch "$@"

$(VENV)/.installed-extras: $(VENV)/.installed-dev
	"$(BIN)/python" -m pip install --quiet -c requirements.txt -e ".[stan,pymc,numpyro,arviz,outside]"
	touch "$@"

# The peers are large, and stay out of the everyday environment.
.venv-bench/.installed: requirements.txt benchmarks/requirements.txt pyproject.toml
	"$(PYTHON)" -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet -c requirements.txt -e . -r benchmarks/requirements.txt
	touch "$@"
