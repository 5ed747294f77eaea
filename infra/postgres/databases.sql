-- One database and one role for each service, closed to the others. Safe to run again, and sets the passwords anew.
-- Run it with psql 15 or newer, as a role that may create roles and databases, with the *_DB_PASSWORD variables set.
\set ON_ERROR_STOP on
\getenv weather WEATHER_DB_PASSWORD
\getenv prices PRICES_DB_PASSWORD
\getenv forecast FORECAST_DB_PASSWORD
\getenv scenario SCENARIO_DB_PASSWORD
\getenv clock CLOCK_DB_PASSWORD
\getenv optimiser OPTIMISER_DB_PASSWORD
\getenv kpi KPI_DB_PASSWORD
\getenv bridge BRIDGE_DB_PASSWORD
\getenv gateway GATEWAY_DB_PASSWORD

CREATE TEMPORARY TABLE wanted (name, password) AS VALUES
    ('gridhood_weather', :'weather'),
    ('gridhood_prices', :'prices'),
    ('gridhood_forecast', :'forecast'),
    ('gridhood_scenario', :'scenario'),
    ('gridhood_clock', :'clock'),
    ('gridhood_optimiser', :'optimiser'),
    ('gridhood_kpi', :'kpi'),
    ('gridhood_bridge', :'bridge'),
    ('gridhood_gateway', :'gateway');

SELECT format('CREATE ROLE %I', name) FROM wanted WHERE name NOT IN (SELECT rolname FROM pg_roles) \gexec
SELECT format('ALTER ROLE %I LOGIN PASSWORD %L', name, password) FROM wanted \gexec
-- The administrator of a managed server is no superuser, and must belong to a role to give it a database.
SELECT format('GRANT %I TO CURRENT_USER', name), format('CREATE DATABASE %1$I OWNER %1$I', name)
FROM wanted WHERE name NOT IN (SELECT datname FROM pg_database) \gexec
SELECT format('REVOKE ALL ON DATABASE %I FROM PUBLIC', name) FROM wanted \gexec
