"""The scenario file: its keys and schema, its reading and errors, and how it becomes a run's inputs."""
