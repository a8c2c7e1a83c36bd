"""`qpd inspect`."""

import json
import sys
import unicodedata
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qpd_core.base.errors import InputError
from qpd_pipelines.cli.printing import print_csv, print_table

if TYPE_CHECKING:
    from qpd_pipelines.inspection.database import Result
    from qpd_pipelines.inspection.tables import Tables

Format = Literal["table", "csv", "json"]


def inspect(
    run: Annotated[str, typer.Argument(help="The `output` of `qpd train`.")],
    phrase: Annotated[str | None, typer.Option(help="Tokens to look up: translations, parents and children.")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="The most frequent roots and dependencies.")] = False,
    grammars: Annotated[bool, typer.Option("--grammars", help="The size of each grammar.")] = False,
    table: Annotated[str | None, typer.Option(help="Describe this table's columns.")] = None,
    sql: Annotated[str | None, typer.Option(help="A DuckDB query on the tables, by name.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="Rows in each list of --phrase and --paper.")] = 20,
    output_format: Annotated[Format, typer.Option("--format")] = "table",
) -> None:
    """List a run's tables, look up a phrase, or query them."""
    from qpd_pipelines.inspection.tables import Tables

    questions = [phrase is not None, paper, grammars, table is not None, sql is not None]
    if questions.count(True) > 1:
        raise InputError("--phrase, --paper, --grammars, --table and --sql each ask a question.", "Give one at a time.")
    tables = Tables(run)
    if phrase is not None:
        results = _look_up(tables, phrase, limit)
    elif paper:
        results = tables.paper_tables(limit)
    elif grammars:
        results = [tables.grammar_sizes()]
    elif table is not None:
        results = [_describe_columns(table)]
    elif sql is not None:
        results = [tables.query(sql)]
    else:
        results = [tables.listing()]

    if len(results) == 1:
        _print_one(results[0], output_format)
    else:
        _print_several(results, output_format)


def _look_up(tables: "Tables", phrase: str, limit: int) -> list["Result"]:
    tokens = unicodedata.normalize("NFC", phrase).split()
    results = tables.look_up(" ".join(tokens), limit)
    if not any(result.rows for result in results):
        for spelling in tables.spellings_in_units(tokens):
            results += [result for result in tables.look_up(spelling, limit) if result.rows]
    if not any(result.rows for result in results):
        print("No table has this phrase. Give tokens, cased and spaced as in the table `corpus`.", file=sys.stderr)
    return results


def _describe_columns(name: str) -> "Result":
    from qpd_pipelines.inspection.database import Result
    from qpd_schemas.catalogue import TABLES

    if name not in TABLES:
        raise InputError(f"There is no table `{name}`.", f"Choose among {', '.join(TABLES)}.")
    table = TABLES[name]
    rows = [(column.name, str(column.type), column.metadata[b"description"].decode()) for column in table.columns]
    return Result(table.description, ["column", "type", "description"], rows)


def _print_one(result: "Result", output_format: Format) -> None:
    if output_format == "json":
        _print_json(_records(result))
    elif output_format == "csv":
        print_csv(result.columns, result.rows)
    else:
        print_table(result.columns, result.rows, result.title)


def _print_several(results: list["Result"], output_format: Format) -> None:
    if output_format == "json":
        _print_json({result.title: _records(result) for result in results})
    elif output_format == "csv":
        _print_joined_csv(results)
    else:
        for result in results:
            if result.rows:
                print_table(result.columns, result.rows, result.title)


def _print_joined_csv(results: list["Result"]) -> None:
    """One table with the columns of all results, whose first column, `list`, says which result a row is from."""
    columns = ["list"]
    for result in results:
        columns += [column for column in result.columns if column not in columns]
    records = [{"list": result.title, **record} for result in results for record in _records(result)]
    rows = [[record.get(column) for column in columns] for record in records]
    print_csv(columns, rows)


def _print_json(value: Any) -> None:
    print(json.dumps(value, ensure_ascii=False, indent=1, default=str))


def _records(result: "Result") -> list[dict[str, Any]]:
    return [dict(zip(result.columns, row, strict=True)) for row in result.rows]
