"""Finding a Java runtime for Spark."""


def ensure_java() -> None:
    """Leave the environment so that Spark's launcher finds Java 17 or later."""
