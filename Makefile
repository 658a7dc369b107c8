PYTHON ?= python3

.PHONY: demo test lint

demo: .venv-demo/ready
	.venv-demo/bin/adsmr demo --seed 0

# Idle BLAS threads would otherwise spin on the cores of the other test workers.
test: .venv/ready
	OPENBLAS_THREAD_TIMEOUT=4 .venv/bin/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e ".[plot]"
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[all,test,lint]"
	touch $@
