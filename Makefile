PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
WORKFLOW := Snakefile rules
# One more than the cores, as the SLURM tests mostly wait.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 1, 8))")

# Every job starts Python afresh, which is slow with no cached bytecode.
unexport PYTHONDONTWRITEBYTECODE
# The tests' workers fill the cores already, and idle BLAS threads would spin beside them.
test test-slow: export OMP_NUM_THREADS = 1
test test-slow: export OPENBLAS_NUM_THREADS = 1

.PHONY: run test test-slow docs lint format reference pins

run: $(READY)  ## Run the default studies, or CONFIG=file, and write results/report.html
	$(BIN)/hawkes-sim run $(CONFIG)

test: lint docs  ## Every check. The SLURM tests need root and SLURM, and say so where they skip
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadgroup

test-slow: $(READY)  ## The long statistical calibrations
	$(BIN)/pytest --numprocesses auto -m slow

docs: $(READY)  ## Build the manual as a site, build/site/docs/index.html. A warning is an error
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check $(WORKFLOW)
	$(BIN)/snakemake --lint

format: $(READY)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt $(WORKFLOW)

reference: $(READY)  ## Write the JSON schema, the config reference and the table of capabilities
	$(BIN)/python -m hawkes_sim.pipeline.reference config
	$(BIN)/python -m hawkes_sim.model.capability_table docs/capabilities.md

pins:  ## Pin the newest versions that install on this Python, which should be the oldest supported
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet '.[test]'
	build/pins/bin/pip freeze --exclude hawkes-sim > envs/requirements.txt

$(READY): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"hawkes-sim needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check \
		--constraint envs/requirements.txt --editable '.[test]'
	touch $@
