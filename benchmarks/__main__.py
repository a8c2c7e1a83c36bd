"""Each command prints Markdown tables. Finished runs are kept and used again."""

from benchmarks import against_moses, faults, quality, scaling
from qpd_core.commands import new_app, run_app

run_app(
    new_app(
        __doc__,
        quality.systems,
        quality.text_alone,
        quality.parsers,
        quality.features,
        quality.search,
        against_moses.moses,
        scaling.scaling,
        scaling.steps,
        faults.faults,
    )
)
