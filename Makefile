# Each target sets up .venv when it needs it.
# Choose the interpreter with, for example, `make test PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --disable-pip-version-check

OLDEST := $(VENV)-oldest/bin/python
NEWER ?= 3.13

.PHONY: bench demo dist doc test test-newer test-oldest
.PRECIOUS: $(VENV)/.with-%

demo: $(VENV)/.installed
	$(BIN)/python -m mne_fieldtrip_bridge demo

test: $(VENV)/.with-test
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest -n 2

# The oldest versions that pyproject.toml allows. mat-io needs newer ones, so the tests
# of tables follow on the oldest that it allows. FieldTrip itself runs only in `test`.
test-oldest: $(VENV)/.installed
	$(BIN)/python -m venv --clear $(VENV)-oldest
	$(BIN)/python .ci/oldest.py > $(VENV)-oldest/pins.txt
	$(OLDEST) $(INSTALL) -r $(VENV)-oldest/pins.txt
	$(OLDEST) $(INSTALL) --no-deps -e .
	FIELDTRIP= $(OLDEST) -m pytest -n 2
	$(OLDEST) $(INSTALL) --no-deps $$($(OLDEST) .ci/oldest.py --tables | grep mat-io)
	$(OLDEST) $(INSTALL) $$($(OLDEST) .ci/oldest.py --tables)
	FIELDTRIP= $(OLDEST) -m pytest -n 2 -m tables

# The tests on a newer Python, if one is installed.
test-newer:
	@set -e; python=$$(sh .ci/find-python $(NEWER)); venv=$(VENV)-$(NEWER); \
	  if [ -z "$$python" ]; then echo "Python $(NEWER) is not installed: skipped."; exit; fi; \
	  $(MAKE) PYTHON="$$python" VENV=$$venv $$venv/.with-test; \
	  FIELDTRIP= $$venv/bin/python -m pytest -n 2

doc: $(VENV)/.with-doc
	$(BIN)/python -m sphinx -W --keep-going -b html doc doc/_build/html

bench: $(VENV)/.with-test
	$(BIN)/python -m benchmarks

# Builds the sdist and, from it, the wheel; then runs the wheel away from the checkout.
dist: $(VENV)/.with-dist
	rm -rf dist
	$(BIN)/python -m build
	$(BIN)/python -m twine check --strict dist/*
	set -e; clean=$$(mktemp -d); trap 'rm -rf "$$clean"' EXIT; \
	  $(BIN)/python -m venv "$$clean/venv"; \
	  "$$clean/venv/bin/python" $(INSTALL) dist/*.whl; \
	  cd "$$clean"; venv/bin/mne_fieldtrip_bridge demo

$(VENV)/.with-%: $(VENV)/.installed
	$(BIN)/python $(INSTALL) -e ".[$*]"
	touch $@

$(VENV)/.installed: pyproject.toml
	@test -x $(BIN)/pip || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "Python 3.11 or newer is needed, and '$(PYTHON)' is not. Try: make PYTHON=python3.11 $(MAKECMDGOALS)" >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) -e .
	touch $@
