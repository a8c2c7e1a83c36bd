"""The `qpd` command. Each subcommand has a module, which imports what it needs only when it runs."""

import logging
import os
import sys

import typer

from qpd_core.errors import InputError, StepFailed
from qpd_pipelines.cli import align, evaluate, parse, train, translate

app = typer.Typer(
    help="Syntax-aware statistical machine translation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (train.demo, train.train, translate.translate, evaluate.evaluate, align.align, parse.parse):
    app.command()(command)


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
    # Work is spread over processes and threads already, and a pool of BLAS threads is slow to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    log_to_standard_error()
    try:
        app()
    except InputError as mistake:
        print(f"error: {mistake}", file=sys.stderr)
        sys.exit(2)
    except StepFailed as failure:
        print(f"error: {failure}", file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:  # The reader has had enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
