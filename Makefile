PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: run test check pytest lint install browser node

run: install
	.venv/bin/dvc repro

test: node
	$(MAKE) --no-print-directory --jobs 2 lint pytest

check: install
	$(MAKE) --no-print-directory --jobs 2 lint pytest PYTEST_OPTIONS="--ignore tests/end_to_end"

# A third process keeps two cores busy while tests wait for Ray and for servers.
# The cores are then never idle, so threads that spin while they wait would only take time.
# Huge pages, and memory that is kept once it is freed, save a tenth of the time in page faults.
MALLOC = hugetlb=1 top_pad=33554432 trim_threshold=268435456 mmap_threshold=1073741824
pytest: export GLIBC_TUNABLES = $(subst $() ,:,$(addprefix glibc.malloc.,$(MALLOC)))
pytest: install
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=PASSIVE PYTHONPATH="$(CURDIR)/tests/site" \
		.venv/bin/pytest --numprocesses 3 --maxschedchunk 1 $(PYTEST_OPTIONS)

lint: install
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/mkdocs build

install: .venv/installed

# The review page is tested in Chromium: the system's, or else Playwright's own.
browser: install
	command -v chromium || (apt-get -qq update && apt-get -qq install chromium >/dev/null) \
		|| .venv/bin/playwright install --only-shell chromium

# A test runs the Node example. The skipped scripts would download libraries for GPUs.
node: browser
	command -v npm || (apt-get -qq update && apt-get -qq install npm >/dev/null)
	cd examples/node && npm install --silent --ignore-scripts --no-package-lock --no-audit

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
