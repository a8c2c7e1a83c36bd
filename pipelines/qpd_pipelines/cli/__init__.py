"""The `qpd` command. Each subcommand has a module, which imports what it needs only when it runs."""

import logging
import os
import sys

import typer

from qpd_core.errors import InputError

app = typer.Typer(
    help="Syntax-aware statistical machine translation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return prefix + record.getMessage()


def log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    for package in ("qpd_core", "qpd_jobs", "qpd_pipelines"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)


def main() -> None:
    log_to_standard_error()
    try:
        app()
    except InputError as mistake:
        print(f"error: {mistake}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # The reader has had enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
