PORT ?= 8000
JOBS ?= 3
BIN := .venv/bin
RUNTIME := .venv/.runtime-installed
DEV := .venv/.dev-installed
TOOLS := .cache/tools/.installed
WEB_TOOLS := node_modules/.installed
# A file's tests stay on one worker, so that they share its servers and builds. tests/conftest.py sets the files' order.
# Three workers fill two cores, since tests wait for servers. OpenBLAS's idle threads would spin in each process.
# Without bytecode on disk, each of hundreds of processes would compile the modules that have changed.
PYTEST := env -u PYTHONDONTWRITEBYTECODE OPENBLAS_NUM_THREADS=1 PYTHONPATH="$(CURDIR)/tests/environment" $(BIN)/python -m pytest -q -n $(JOBS) --dist loadfile --no-loadscope-reorder
LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --custom-compile-command "make lock"

.NOTPARALLEL:
.PHONY: help demo stack test test-only test-fast test-lowest lint lint-python lint-web web-tools servers servers-stop tools pandapower bench chaos asyncapi fixture setup lock up down kube-dev

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s%s\n", $$1, $$2}' Makefile

demo: $(RUNTIME) ## Run the street example and keep serving (PORT=8000)
	@exec $(BIN)/gridhood demo --port $(PORT) $(ARGS)

stack: $(RUNTIME) ## Run Kafka, PostgreSQL and one process per service, until Ctrl-C (PORT=8000)
	@exec $(BIN)/python -m infra.up --port $(PORT) $(ARGS)

# Linting leaves a core free, on which the inner loops are compiled.
test: $(DEV) lint-web ## Lint, then run every test, with real servers if the machine has them
	@$(BIN)/gridhood compile >/dev/null & $(MAKE) --no-print-directory lint-python; linted=$$?; wait $$! && exit $$linted
	@exec $(MAKE) --no-print-directory test-only

test-only: $(DEV) ## The same without linting
	@exec $(BIN)/python -m infra.servers run $(PYTEST) $(ARGS)

test-fast: $(DEV) ## Run the tests that are quick and need no server
	@$(PYTEST) -m "not slow and not stack" $(ARGS)

test-lowest: $(DEV) ## Try the command and a server with every dependency at its lower bound
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .cache/lowest
	$(BIN)/uv pip install --quiet --python .cache/lowest/bin/python --resolution lowest-direct --editable ".[all]"
	env -u PYTHONDONTWRITEBYTECODE OPENBLAS_NUM_THREADS=1 .cache/lowest/bin/python -m infra.smoke

lint: lint-web lint-python ## Check style, types and the direction of imports

lint-python: $(DEV) ## The same without the web app
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy infra $(wildcard benchmarks)
	$(BIN)/lint-imports

lint-web: $(WEB_TOOLS) ## Check the web app's style and types (ARGS=--write corrects the layout)
	node_modules/.bin/biome check --error-on-warnings $(filter --write,$(ARGS))
	node_modules/.bin/tsc

web-tools: $(WEB_TOOLS) ## Install the web app's linter, type checker and axe (needs npm)

servers: $(RUNTIME) ## Start the Kafka and PostgreSQL that the tests use, in the background
	@$(BIN)/python -m infra.servers start

servers-stop: $(RUNTIME) ## Stop them and erase their data
	@$(BIN)/python -m infra.servers stop

tools: $(TOOLS) ## Install Compose and Kubernetes for tests/deploy (needs micromamba)

pandapower: $(DEV) ## Install pandapower and SimBench, with which the tests compare the power flow
	@$(BIN)/python -c "from benchmarks.timing import python_of; python_of('pandapower')"

bench: $(DEV) ## Run the benchmarks
	@exec $(BIN)/python -m benchmarks $(ARGS)

chaos: $(DEV) ## Keep runs, studies and a live run going while parts are killed and the disk fills
	@exec $(BIN)/python -m infra.chaos $(ARGS)

asyncapi: $(RUNTIME) ## Write docs/asyncapi.json from the event classes
	$(BIN)/python -m gridhood_kit.events.asyncapi > .venv/asyncapi.json && mv .venv/asyncapi.json docs/

fixture: $(DEV) ## Save this version's store, scenario and result in tests/stored, for later versions to open
	$(BIN)/python -m tests.stored.making

setup: $(DEV) ## Make .venv with the project and the development tools

lock: ## Pin what pyproject.toml asks for (ARGS=--upgrade moves to newer versions)
	@test -x $(BIN)/uv || $(MAKE) --no-print-directory setup
	$(LOCK) $(ARGS) pyproject.toml --extra all -o requirements.txt
	$(LOCK) $(ARGS) pyproject.toml --extra all --group dev -c requirements.txt -o requirements-dev.txt

up: ## Build and start everything with Docker Compose, with new secrets in .env the first time
	@docker compose version >/dev/null 2>&1 || { echo "This needs Docker with Compose. Without it, use: make stack" >&2; exit 1; }
	@sh infra/secrets.sh .env
	docker compose $(ARGS) up --build --detach --wait
	@echo "Gridhood is at http://$$(docker compose port gateway 8000). Sign in with GRIDHOOD_ADMIN_TOKEN from .env."

down: ## Stop Compose and keep its data
	docker compose --profile monitoring down

kube-dev: ## Deploy k8s/overlays/dev to kubectl's current cluster, with new secrets the first time
	@sh infra/kube-apply.sh dev

$(RUNTIME): requirements.txt pyproject.toml
	@sh infra/install.sh requirements.txt
	@touch $@

$(DEV): requirements-dev.txt pyproject.toml
	@sh infra/install.sh requirements-dev.txt
	@touch $@ $(RUNTIME)

$(WEB_TOOLS): package-lock.json
	@command -v npm >/dev/null || { echo "Install Node.js with npm. Only these checks need it." >&2; exit 1; }
	npm ci --ignore-scripts --silent
	@touch $@

$(TOOLS): infra/deploy-tools.txt
	@command -v micromamba >/dev/null || { echo "Install micromamba, or put the programs of $< on the PATH." >&2; exit 1; }
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix "$(CURDIR)/$(@D)" --override-channels --channel conda-forge --file $<
	@touch $@
