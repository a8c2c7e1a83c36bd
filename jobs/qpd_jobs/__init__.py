"""The Spark jobs: each reads tables, transforms them with `qpd_core` and writes tables."""
