"""Every table, by name."""

from qpd_schemas import corpus, dependencies, language_model, latent, phrases, rules, syntax, treelets, tuning
from qpd_schemas.table import Table

_DECLARED = [
    value
    for module in (corpus, syntax, language_model, phrases, dependencies, rules, latent, treelets, tuning)
    for value in vars(module).values()
]

TABLES = {table.name: table for table in _DECLARED if isinstance(table, Table)} | dependencies.DEPENDENCY_TABLES
