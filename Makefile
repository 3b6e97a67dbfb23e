PYTHON ?= python3
SLOW ?= slow
BIN := .venv/bin
# The tests start many processes, which would each compile the project again.
unexport PYTHONDONTWRITEBYTECODE
# The dev extra is large, so the demo does without it.
install = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test test-slow test-deployment lint constraints

demo: .venv/demo-ready
	$(BIN)/tailquad run examples/dome/study.toml
	@echo 'The exact answer is 1.96e-07. The two warnings are expected: this published problem takes A and E as normal.'
	@echo 'Next: . .venv/bin/activate && tailquad init --list'

test: .venv/test-ready
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow and not deployment" $(TESTS)

test-slow: .venv/test-ready
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "$(SLOW)" $(TESTS)

# As root, with the Debian packages that docs/architecture.md lists.
test-deployment: .venv/test-ready
	$(BIN)/python -m pytest -m deployment $(TESTS)

lint: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins what .venv holds now.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tailquad needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

.venv/demo-ready: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(install) -e ".[opensees]"
	@touch $@

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(install) -e ".[batch,dev,fem,opensees,postgres]"
# A Tcl OpenSees to test with. Its interpreter needs none of its many dependencies.
	$(install) --no-deps opensees
	@touch $@ .venv/demo-ready
