#!/bin/sh
# Adds a random value to an env file for each secret that it lacks. Values that are there are never changed.
set -eu
file=$1
umask 077
[ -e "$file" ] || : >"$file"
# A file edited by hand may lack its last newline.
[ -z "$(tail -c 1 "$file")" ] || echo >>"$file"

for name in GRIDHOOD_ADMIN_TOKEN GRIDHOOD_SERVICE_TOKEN GRAFANA_ADMIN_PASSWORD KAFKA_PASSWORD POSTGRES_PASSWORD \
    WEATHER_DB_PASSWORD PRICES_DB_PASSWORD FORECAST_DB_PASSWORD SCENARIO_DB_PASSWORD \
    CLOCK_DB_PASSWORD OPTIMISER_DB_PASSWORD KPI_DB_PASSWORD BRIDGE_DB_PASSWORD GATEWAY_DB_PASSWORD; do
    if ! grep -Eq "^[[:space:]]*(export[[:space:]]+)?$name[[:space:]]*=[[:space:]]*[^[:space:]]" "$file"; then
        value=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
        [ ${#value} -eq 48 ] || { echo "Could not read /dev/urandom." >&2; exit 1; }
        echo "$name=$value" >>"$file"
    fi
done
