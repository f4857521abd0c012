# Each target sets up what it needs in .venv. The machine needs only Python 3.11 or newer, and make.

NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python; do \
	$$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: help install demo check test lint up pins openapi

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-8s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.has-prudent ## Install the command as .venv/bin/prudent

demo: install ## Train two models and serve them (PORT=8000)
	$(BIN)/prudent demo $(if $(PORT),--port $(PORT))

QUICK = tests/problem tests/tables tests/encoding tests/learners tests/storage tests/support

check: lint ## Lint, check types and run the quick tests
	$(BIN)/python -m pytest $(QUICK) $(ARGS)

# The kernels are compiled first, or every test process would compile them for itself.
test: $(VENV)/.has-test ## Run the tests (ARGS go to pytest)
	$(BIN)/python -m prudent_service.precompile
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint ## Check style, types, import direction and the Docker files
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	@if command -v hadolint >/dev/null; then set -x; hadolint Dockerfile; \
		else echo "The Dockerfile is NOT linted: put hadolint on the PATH."; fi
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

up: ## Start PostgreSQL and the service in Docker; the first run prints an admin key
	grep -qs '^POSTGRES_PASSWORD=' .env || { umask 077 && \
		printf '\nPOSTGRES_PASSWORD=%s\n' "$$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >> .env; }
	grep -qs '^TRAINER_USER=' .env || printf '\nTRAINER_USER=%s:%s\n' "$$(id -u)" "$$(id -g)" >> .env
	mkdir -p data
	docker compose build migrate trainer api
	docker compose up --detach --wait db
	@# The volume keeps the password that it was made with. Its local socket asks for none, so a lost .env is no loss.
	printf '%s\n' '\getenv password POSTGRES_PASSWORD' "ALTER ROLE prudent PASSWORD :'password';" | \
		docker compose exec -T db psql --quiet --username prudent --set ON_ERROR_STOP=1
	docker compose run --rm trainer keys create first-admin --scope admin --if-first
	docker compose up --detach --wait api
	docker compose ps api
	@printf '%s\n' '' 'Prudent is running, on the port shown above.' \
		'To train a model, put problem.toml and history.csv in ./data, and run: docker compose run --rm trainer' \
		'To draft problem.toml from the table: docker compose run --rm trainer init history.csv --out problem.toml'

pins: $(VENV)/pyvenv.cfg ## Bring constraints.txt in line with pyproject.toml (ARGS=--upgrade for newer versions)
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate \
		--extra test --extra lint --custom-compile-command "make pins" --output-file constraints.txt $(ARGS)

openapi: install ## Rewrite docs/openapi.json
	$(BIN)/python -m prudent_service.api.openapi > docs/openapi.json

$(VENV)/pyvenv.cfg:
	@test -n "$(PYTHON)" || { echo "Prudent needs Python 3.11 or newer. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.has-prudent: $(VENV)/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.has-%: $(VENV)/pyvenv.cfg pyproject.toml constraints.txt
	$(INSTALL) --editable '.[$*]'
	@touch $(VENV)/.has-prudent $@
