"""`python -m qpd_pipelines` is `qpd`."""

from qpd_pipelines.cli import main

main()
