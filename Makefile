PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: run test lint seal install

run: install
	.venv/bin/dvc repro

# A third process keeps two cores busy while tests wait for Ray and for servers.
# The cores are then never idle, so threads that spin while they wait would only take time.
test: lint
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=PASSIVE .venv/bin/pytest --numprocesses 3 --dist worksteal

lint: install
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

seal: install
	.venv/bin/python -m pipeline.workspace.editions

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
