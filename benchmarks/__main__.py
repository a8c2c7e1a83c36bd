"""Each command prints Markdown tables. Finished runs are kept and used again."""

from benchmarks import against_moses, faults, hierarchical, phrase_dependencies, quality, scaling
from qpd_core.commands import new_app, run_app

run_app(
    new_app(
        __doc__,
        quality.systems,
        quality.text_alone,
        phrase_dependencies.parsers,
        phrase_dependencies.features,
        phrase_dependencies.search,
        hierarchical.tree_building,
        against_moses.moses,
        hierarchical.moses_chart,
        scaling.scaling,
        scaling.steps,
        faults.faults,
    )
)
