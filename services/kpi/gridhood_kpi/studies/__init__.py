"""Studies that run on the services: their routes, their runs, and who carries each on."""
