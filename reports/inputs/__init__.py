"""The report on checked inputs."""
