"""The parameter sweep: how KPIs change with scenario keys and with a site's characteristics."""
