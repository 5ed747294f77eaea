"""The capacity study: how many chargers, heat pumps or kW of PV fit behind a site's limits."""
