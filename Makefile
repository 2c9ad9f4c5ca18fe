# Written for GNU make 3.81, which macOS has. The runner does its own scheduling.
.PHONY: figures check test lab site bench clean help
.NOTPARALLEL:

BASE_PYTHON ?= python3

ifeq ($(origin PYTHON),command line)
needs =
else
PYTHON = .venv/bin/python
needs = $(addprefix .venv/has-,$(1))
endif

figures: $(call needs,base) ## regenerate figures 1-23, where anything has changed
	@"$(PYTHON)" -m riccati figures

check: $(call needs,base) ## compare the committed figure data with a new run
	@"$(PYTHON)" -m riccati.pipeline.check

test: $(call needs,lab site test) ## run the tests, the data check among them
	"$(PYTHON)" -m pytest $(ARGS)

lab: $(call needs,lab) ## open the notebooks in JupyterLab
	@"$(PYTHON)" -m riccati.pipeline.lab $(ARGS)

site: $(call needs,site) figures ## write the executed notebooks to build/site
	@"$(PYTHON)" -m riccati.pipeline.site

bench: $(call needs,bench) ## time the solvers beside SciPy and Slycot
	@mkdir -p build
	@PYTHONPATH=. "$(PYTHON)" benchmarks/solvers.py build/work_precision.png
	@PYTHONPATH=. "$(PYTHON)" benchmarks/rebuild.py

clean: ## remove build/ and caches, but not .venv or the figures
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

help: ## list these targets
	@awk -F':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile
	@echo
	@echo "  Each sets up .venv from requirements.lock as far as it needs. Add:"
	@echo "  PYTHON=path       to use an environment of your own, and install nothing"
	@echo "  BASE_PYTHON=path  to build .venv with another Python than python3"
	@echo "  ARGS='...'        to pass options to pytest or JupyterLab"

.venv/has-base: pyproject.toml requirements.lock
	@"$(BASE_PYTHON)" -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: name it with BASE_PYTHON=")'
	@echo "Setting up .venv"
	@test -x .venv/bin/pip || "$(BASE_PYTHON)" -m venv .venv
	@.venv/bin/python -m pip install -q --disable-pip-version-check -c requirements.lock -e .
	@touch $@

.venv/has-%: .venv/has-base
	@echo "Adding the $* packages to .venv"
	@.venv/bin/python -m pip install -q --disable-pip-version-check -c requirements.lock -e ".[$*]"
	@touch $@
