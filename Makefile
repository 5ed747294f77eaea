PORT ?= 8000
BIN := .venv/bin

.PHONY: servers servers-stop stack

servers: ## Start the Kafka and PostgreSQL that the tests use, in the background
	@$(BIN)/python -m infra.servers start

servers-stop: ## Stop them and erase their data
	@$(BIN)/python -m infra.servers stop

stack: ## Run Kafka, PostgreSQL and one process per service, until Ctrl-C
	@exec $(BIN)/python -m infra.up --port $(PORT)
