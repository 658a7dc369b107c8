PYTHON ?= python3
# Idle BLAS threads would otherwise spin on the cores of the other test workers.
PYTEST = OPENBLAS_THREAD_TIMEOUT=4 .venv/bin/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow coverage lint docs

demo: .venv-demo/ready
	.venv-demo/bin/adsmr demo --seed 0

test: .venv/ready
	$(PYTEST) -m "not slow"

test-slow: .venv/ready
	$(PYTEST) -m slow --timeout 600

coverage: .venv/ready
	$(PYTEST) -m "not slow" --timeout 600 --cov --cov-report term:skip-covered --cov-fail-under 85

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

docs: .venv/docs-ready
	rm -rf build/html docs/generated
	.venv/bin/sphinx-build -q -W --keep-going docs build/html
	@echo "Open build/html/index.html"

.venv/docs-ready: .venv/ready
	.venv/bin/pip install -q -e ".[docs]"
	touch $@

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e ".[plot,fast]"
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e ".[all,test,lint]"
	touch $@
