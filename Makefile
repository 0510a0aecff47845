# Every target makes its own environment in .venv first.
PYTHON ?= python3
BIN := .venv/bin
# Threads within a process only get in the way of test workers and of fair timings.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test lint bench docs site

demo: .venv/.formats
	$(BIN)/emgml demo

test: .venv/.dev
	$(ONE_THREAD) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	@echo "| Work | Against | emgml | Peer | Ratio | Target |"
	@echo "|---|---|---|---|---|---|"
	@for name in features denoising end_to_end searching scaling reading long_recording; do \
		$(ONE_THREAD) $(BIN)/python benchmarks/$$name.py || exit 1; \
	done

docs: .venv/.dev
	$(BIN)/python tools/feature_reference.py
	$(BIN)/python tools/readme_picture.py
	$(BIN)/python tools/example_pictures.py

site: .venv/.site
	rm -rf build/site docs/api
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/site
	@echo "Open build/site/index.html"

$(BIN)/python:
	$(PYTHON) -m venv .venv

# .venv/.NAME records that the extra NAME is installed.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
