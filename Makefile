# Written for GNU make 3.81, which macOS has. The runner does its own scheduling.
.PHONY: figures check test lab edit strip chapters site bench clean help
.NOTPARALLEL:
# Matplotlib refuses to load with a backend that it no longer has.
unexport MPLBACKEND

# Not every shell expands the tilde of PYTHON=~/env/bin/python.
home = "$(subst |,,$(subst |~/,$(HOME)/,|$(1)))"

ifeq ($(origin PYTHON),command line)
needs =
# Your environment may need its PYTHONPATH, but the tests need no plugin from there.
no_plugins = $(if $(PYTHONPATH),PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
else
PYTHON = .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)/python
needs = $(addprefix .venv/has-,$(1))
# A package on that path would hide the locked one.
no_path = PYTHONPATH=
endif
interpreter = $(call home,$(PYTHON))
python = $(no_path) $(interpreter)

figures: $(call needs,pdf) ## regenerate figures 1-23 and figures.pdf, where anything has changed
	@$(python) -m riccati figures

check: $(call needs,base) ## compare the data in paper_figures/ with a new run
	@$(python) -m riccati.pipeline.check

# A worker may run kernels of its own, each worker within the limit on open files.
test: $(call needs,lab+pdf+site+test) ## run the tests, the data check among them
	$(no_plugins) $(python) -m pytest -n logical --maxprocesses 8 --dist worksteal \
		-p xdist $(ARGS)

# Readers keep their PYTHONPATH, for the models of their own that they may import.
lab: $(call needs,lab) ## open your own copies of the notebooks in JupyterLab
	@$(interpreter) -m riccati.pipeline.lab $(ARGS)

site: $(call needs,site) figures ## build the web site in build/site
	@$(python) -m riccati.pipeline.documents.site

bench: $(call needs,bench) ## time the solvers beside SciPy and Slycot
	@mkdir -p build
	@PYTHONPATH=. $(interpreter) benchmarks/solvers.py build/work_precision.png
	@PYTHONPATH=. $(interpreter) benchmarks/rebuild.py

edit: $(call needs,lab) ## for contributors: open the original notebooks
	@$(python) -m riccati.pipeline.lab originals $(ARGS)

strip: $(call needs,base) ## for contributors: remove the outputs from the originals
	@$(python) -m riccati.pipeline.lab strip

chapters: $(call needs,pdf+site) ## for contributors: refresh docs/chapters
	@$(python) -m riccati.pipeline.documents.chapters

clean: ## remove build/ and caches, but not .venv, my_notebooks or the figures
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

help: ## list these targets
	@awk -F':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile
	@echo
	@echo "  Each sets up .venv from requirements.lock as far as it needs. Add:"
	@echo "  PYTHON=path       to use an environment of your own, and install nothing"
	@echo "  BASE_PYTHON=path  to build .venv with another Python than python3"
	@echo "  ARGS='...'        to pass options to pytest or JupyterLab"

# The script decides what is out of date: timestamps cannot see a move or a new Python.
.venv/has-%: FORCE
	@$(call home,$(or $(BASE_PYTHON),python3)) -I riccati/pipeline/bootstrap.py \
		$(subst +, ,$*) $(if $(BASE_PYTHON),--this-python)

FORCE:
