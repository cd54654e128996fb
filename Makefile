PYTHON ?= python3
BIN := .venv/bin
JS := .ci/node_modules/.bin
PYTEST := $(BIN)/pytest -n auto

.PHONY: run test test-long lint demo bench

run: .venv/has-run
	exec $(BIN)/markerd run

test: .venv/has-test
	$(PYTEST)

test-long: .venv/has-test
	MARKERD_TEST_SCENARIOS=10000 MARKERD_TEST_STORIES=300 MARKERD_TEST_CRASHES=500 MARKERD_TEST_DAMAGES=140 \
		$(PYTEST) -k "no_scenario or every_post_after or answered_push or whatever_happens"

lint: .venv/has-lint .ci/node_modules
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(JS)/oxlint --config .ci/oxlint.json --deny-warnings markerd examples tests benchmarks
	$(JS)/tsc --project markerd/readers/browser
	$(JS)/tsc --project markerd/readers/page

demo: .venv/has-run
	@$(BIN)/python -m examples.$(if $(PAGE),page_demo,demo)

bench: .venv/has-test
	$(BIN)/python -m benchmarks $(PARTS)

.ci/node_modules: .ci/package.json
	cd .ci && npm install --silent --no-package-lock --no-audit --no-fund
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("markerd needs Python 3.11 or later; name one with make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/has-run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
