"""Studies that run on the services: their routes, their runs, and the supervisor that sees each through."""
