# Start with `make up`, which first writes random secrets to .env. See docs/deployment.md.
name: gridhood

x-defaults: &defaults
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-settings: &settings
  GRIDHOOD_KAFKA_BOOTSTRAP: kafka:19092
  GRIDHOOD_KAFKA_REPLICATION_FACTOR: "1"
  GRIDHOOD_KAFKA_SECURITY_PROTOCOL: SASL_PLAINTEXT
  GRIDHOOD_KAFKA_SASL_USERNAME: gridhood
  GRIDHOOD_KAFKA_SASL_PASSWORD: ${KAFKA_PASSWORD:?run make up}
  GRIDHOOD_SERVICE_URL: http://{service}:8000
  GRIDHOOD_SERVICE_TOKEN: ${GRIDHOOD_SERVICE_TOKEN:?run make up}

x-service: &service
  <<: *defaults
  # Built by the gateway's entry below, and never pulled: no registry has it.
  image: gridhood:local
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 30s
  depends_on:
    kafka: {condition: service_healthy}
    databases: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
    interval: 10s
    timeout: 5s
    start_period: 120s

services:
  kafka:
    <<: *defaults
    image: apache/kafka:4.2.2
    ports: ["${KAFKA_BIND:-127.0.0.1}:${KAFKA_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 60s
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      # A Linux host also reaches ports that are not published. So those without a password stay inside the container.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,SELF://127.0.0.1:19094,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://${KAFKA_HOST:-127.0.0.1}:${KAFKA_PORT:-9092},SELF://127.0.0.1:19094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:SASL_PLAINTEXT,HOST:SASL_PLAINTEXT,SELF:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_SASL_ENABLED_MECHANISMS: PLAIN
      KAFKA_LISTENER_NAME_INTERNAL_PLAIN_SASL_JAAS_CONFIG: &kafka-users >-
        org.apache.kafka.common.security.plain.PlainLoginModule required user_gridhood="${KAFKA_PASSWORD:?run make up}";
      KAFKA_LISTENER_NAME_HOST_PLAIN_SASL_JAAS_CONFIG: *kafka-users
      KAFKA_INTER_BROKER_LISTENER_NAME: SELF
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "127.0.0.1:19094"]
      interval: 20s
      timeout: 20s
      start_period: 120s

  postgres:
    <<: *defaults
    image: postgres:17
    command: [postgres, -c, max_connections=300]
    volumes: ["postgres:/var/lib/postgresql/data"]
    shm_size: 256m
    stop_grace_period: 60s
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make up}
    healthcheck:
      # Over TCP: while the image sets itself up, a passing server answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]
      interval: 5s
      timeout: 5s
      start_period: 60s

  databases:
    <<: *defaults
    image: postgres:17
    restart: "no"
    user: postgres
    command: [psql, --quiet, --no-psqlrc, --file, /databases.sql]
    volumes: ["./infra/postgres/databases.sql:/databases.sql:ro,z"]
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      PGHOST: postgres
      PGPORT: "5432"
      PGUSER: postgres
      PGPASSWORD: ${POSTGRES_PASSWORD:?run make up}
      WEATHER_DB_PASSWORD: ${WEATHER_DB_PASSWORD:?run make up}
      PRICES_DB_PASSWORD: ${PRICES_DB_PASSWORD:?run make up}
      FORECAST_DB_PASSWORD: ${FORECAST_DB_PASSWORD:?run make up}
      SCENARIO_DB_PASSWORD: ${SCENARIO_DB_PASSWORD:?run make up}
      CLOCK_DB_PASSWORD: ${CLOCK_DB_PASSWORD:?run make up}
      OPTIMISER_DB_PASSWORD: ${OPTIMISER_DB_PASSWORD:?run make up}
      KPI_DB_PASSWORD: ${KPI_DB_PASSWORD:?run make up}
      BRIDGE_DB_PASSWORD: ${BRIDGE_DB_PASSWORD:?run make up}
      GATEWAY_DB_PASSWORD: ${GATEWAY_DB_PASSWORD:?run make up}

  weather:
    <<: *service
    command: [serve, weather, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_weather:${WEATHER_DB_PASSWORD}@postgres:5432/gridhood_weather
      GRIDHOOD_WEATHERBIT_KEY: ${GRIDHOOD_WEATHERBIT_KEY:-}
      GRIDHOOD_OPEN_METEO_KEY: ${GRIDHOOD_OPEN_METEO_KEY:-}

  prices:
    <<: *service
    command: [serve, prices, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_prices:${PRICES_DB_PASSWORD}@postgres:5432/gridhood_prices
      GRIDHOOD_ENTSOE_TOKEN: ${GRIDHOOD_ENTSOE_TOKEN:-}

  forecast:
    <<: *service
    command: [serve, forecast, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_forecast:${FORECAST_DB_PASSWORD}@postgres:5432/gridhood_forecast

  scenario:
    <<: *service
    command: [serve, scenario, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_scenario:${SCENARIO_DB_PASSWORD}@postgres:5432/gridhood_scenario

  clock:
    <<: *service
    command: [serve, clock, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_clock:${CLOCK_DB_PASSWORD}@postgres:5432/gridhood_clock

  optimiser:
    <<: *service
    command: [serve, optimiser, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_optimiser:${OPTIMISER_DB_PASSWORD}@postgres:5432/gridhood_optimiser

  kpi:
    <<: *service
    command: [serve, kpi, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_kpi:${KPI_DB_PASSWORD}@postgres:5432/gridhood_kpi

  # Its protocols are off until GRIDHOOD_ENABLE names them. No port is published;
  # docs/connect.md says how to let devices in.
  bridge:
    <<: *service
    command: [serve, bridge, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_bridge:${BRIDGE_DB_PASSWORD}@postgres:5432/gridhood_bridge
      GRIDHOOD_ENABLE: ${GRIDHOOD_ENABLE:-}
      GRIDHOOD_CONTROLLER_URLS: ${GRIDHOOD_CONTROLLER_URLS:-}
      GRIDHOOD_GREENCHARGE_URL: ${GRIDHOOD_GREENCHARGE_URL:-}
      GRIDHOOD_XMPP_JID: ${GRIDHOOD_XMPP_JID:-}
      GRIDHOOD_XMPP_PASSWORD: ${GRIDHOOD_XMPP_PASSWORD:-}
      GRIDHOOD_XMPP_SERVER: ${GRIDHOOD_XMPP_SERVER:-}
      GRIDHOOD_PROFEV_TIMEZONE: ${GRIDHOOD_PROFEV_TIMEZONE:-}
      GRIDHOOD_MQTT_BROKER_URL: ${GRIDHOOD_MQTT_BROKER_URL:-}
      GRIDHOOD_MQTT_BROKER_PASSWORD: ${GRIDHOOD_MQTT_BROKER_PASSWORD:-}

  gateway:
    <<: *service
    build: .
    pull_policy: build
    ports: ["${GATEWAY_BIND:-127.0.0.1}:${GATEWAY_PORT:-8000}:8000"]
    command: [serve, gateway, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      GRIDHOOD_DATABASE_URL: postgresql://gridhood_gateway:${GATEWAY_DB_PASSWORD}@postgres:5432/gridhood_gateway
      GRIDHOOD_ADMIN_TOKEN: ${GRIDHOOD_ADMIN_TOKEN:?run make up}
      GRIDHOOD_ALLOWED_HOSTS: localhost,127.0.0.1,gateway${GRIDHOOD_ALLOWED_HOSTS:+,${GRIDHOOD_ALLOWED_HOSTS}}
      GRIDHOOD_GREENCHARGE_ORIGINS: ${GRIDHOOD_GREENCHARGE_ORIGINS:-}

  # For `docker compose run --rm -T admin backup - > gridhood.zip`, and for restore. It can open every database.
  admin:
    <<: *service
    profiles: [admin]
    restart: "no"
    command: [--help]
    # The databases are copied here, and may not fit in memory.
    tmpfs: []
    volumes: [/tmp]
    depends_on:
      databases: {condition: service_completed_successfully}
    healthcheck: {disable: true}
    environment:
      GRIDHOOD_DATABASE_URL: postgresql://postgres:${POSTGRES_PASSWORD}@postgres:5432/gridhood_{service}

  prometheus:
    <<: *defaults
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    volumes: ["./infra/prometheus:/etc/prometheus:ro,z", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      start_period: 30s

  grafana:
    <<: *defaults
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    ports: ["${GRAFANA_BIND:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./infra/grafana/datasource.yml:/etc/grafana/provisioning/datasources/gridhood.yml:ro,z
      - ./infra/grafana/provider.yml:/etc/grafana/provisioning/dashboards/gridhood.yml:ro,z
      - ./infra/grafana/dashboard.json:/etc/grafana/dashboards/gridhood.json:ro,z
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make up}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/gridhood.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 60s

volumes:
  kafka:
  postgres:
  prometheus:
  grafana:
