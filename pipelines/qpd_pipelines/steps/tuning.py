"""Tuning, a round at a time, for any system and any tuner.

The steps of one system run in this order:

    Prepare    stores the dev set's search spaces, if the system has costly ones
    Round      lists the k best translations under its weights, adds them to the pool of all earlier lists,
               and has the tuner choose the next round's weights on that pool
    Tune       asks for rounds until one gives no next weights, and keeps the weights with the best dev BLEU

Each round is a step of its own, so an interrupted run goes on from the last round that finished.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import luigi
import numpy as np

from qpd_core.base.component import write_json
from qpd_core.families.registry import BASELINE, SYSTEMS, bases_of, components_of, reads_source_tree, sections_of
from qpd_core.runtime.model import Model
from qpd_core.system.components import CORPUS_LANGUAGE_MODEL, LANGUAGE_MODEL, SOURCE_PARSER, TEXT, USUAL_TRANSLATIONS
from qpd_core.system.description import Description, Tuned
from qpd_core.system.system import System
from qpd_core.text.units.settings import CHARACTERS, WORDS
from qpd_core.tune.bleu import LENGTH, REFERENCE_LENGTH
from qpd_core.tune.held_out import SMALL_DEV_SET, held_out_gain
from qpd_core.tune.metrics import BLEU, CHRF, METRICS, Metric
from qpd_core.tune.pool import Lists, merge_lists
from qpd_core.tune.tuners import improve
from qpd_jobs.corpus.coverage import ENOUGH_RUNS
from qpd_jobs.decoding import tuning
from qpd_pipelines.experiment import Experiment
from qpd_pipelines.steps.corpus import Sentences
from qpd_pipelines.steps.inputs import ReadSet
from qpd_pipelines.steps.makers import belongs_in_model, maker
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Facts, Portion, Product, Step
from qpd_pipelines.steps.syntax import SentenceTrees
from qpd_schemas.corpus import DEV
from qpd_schemas.tuning import CANDIDATES

STAGE = Stage.TUNING

LEAST_MOVEMENT = 0.01
"""Tuning stops when a round moves the weights by less than this share of their length."""
PATIENCE = 3
"""Unless `[tuning]` has another number, it also stops when this many rounds in a row bring no new best dev BLEU."""
LEAST_GAIN = 0.02
"""The BLEU points that a round must gain to count as a new best."""
CHECKED_UPDATES = 3
"""The most rounds that the check of a small dev set repeats on each fold."""
KEPT_CANDIDATES = 10
"""Of each list, once tuning has ended. Whole lists would be most of a run's folder. Only an exact run keeps them."""
SEARCH_EFFORT = 5
"""Roughly how many times as long as the baseline another system takes to search."""

log = logging.getLogger(__name__)

_latest_pool: dict[str, Lists] = {}
"""At most one pool, under its round's digest. It spares the next round in this process from reading all lists again."""


def describe(step: Step, tuned: Sequence[str]) -> Description:
    """The description of a model that holds these systems. Their `Tune` steps must have run."""
    experiment = step.experiment
    components = [component for component in _components_read(experiment, tuned) if belongs_in_model(step, component)]
    if any(experiment.needs_source_parser(system) for system in tuned):
        components.append(SOURCE_PARSER)
    systems = {}
    for system in tuned:
        facts = step.step(Tune, system).facts
        systems[system] = Tuned(facts["weights"], facts["dev_bleu"], dev_chrf=facts.get("dev_chrf"))
    return Description(experiment.source, experiment.target, tuple(components), experiment.search, systems)


def dev_score(facts: Facts) -> float:
    """A round's or a tuning's score, by the metric that it aimed at."""
    return float(facts["dev_chrf" if "dev_chrf" in facts else "dev_bleu"])


def _components_read(experiment: Experiment, systems: Sequence[str]) -> list[str]:
    components = [TEXT, *components_of(systems, experiment.search)]
    for system in systems:
        components += SYSTEMS[system].components_by_units.get(experiment.units, ())
    if experiment.language_model.corpus_model and LANGUAGE_MODEL in components:
        components.append(CORPUS_LANGUAGE_MODEL)
    if experiment.units == CHARACTERS:
        components.append(USUAL_TRANSLATIONS)
    return components


class SystemStep(Step):
    """A step that searches with one system, and so depends on that system's search settings."""

    system: str = luigi.Parameter()

    @property
    def bases(self) -> list[str]:
        """The systems whose tuned weights this one needs."""
        return bases_of(self.system, self.experiment.search)

    @property
    def effort(self) -> float:  # type: ignore[override]
        return 1 if self.system == BASELINE else SEARCH_EFFORT

    @property
    def priority(self) -> float:
        """One system is tuned to its end before the next begins."""
        return super().priority - list(SYSTEMS).index(self.system) / len(SYSTEMS)

    def model_steps(self) -> list[Step]:
        """The steps that make the system's components and tune its bases."""
        makers = [maker(self, component) for component in _components_read(self.experiment, [self.system])]
        tuned_bases = [self.step(Tune, base) for base in self.bases]
        return makers + tuned_bases

    def settings(self) -> dict[str, Any]:
        sections = sections_of(self.system, self.experiment.search)
        return {section: getattr(self.experiment, section) for section in sections}


class Prepare(SystemStep):
    """Decode the dev set to lattices, once for all rounds."""

    def requires(self) -> list[Step]:
        return [*self.model_steps(), self.step(Sentences, DEV)]

    def products(self) -> list[Product]:
        return [self.store.table(tuning.space_table_of(self.system))]

    def make(self) -> Facts:
        return tuning.prepare_spaces(self.cluster, self.store, describe(self, self.bases), self.system)


class TuningStep(SystemStep):
    """What `Round` and `Tune` share: the tuner, and the dev set in the form that the system needs."""

    @property
    def tuner(self) -> str:
        usual_tuner = SYSTEMS[self.system].tuner
        return self.experiment.tuning.tuners.get(self.system, usual_tuner)

    @property
    def tuner_settings(self) -> Any:
        return getattr(self.experiment.tuning, self.tuner)

    @property
    def patience(self) -> int:
        return self.experiment.tuning.patience.get(self.system, PATIENCE)

    def requires(self) -> list[Step]:
        steps = [*self.model_steps(), self.step(Sentences, DEV)]
        space_table = SYSTEMS[self.system].space_table()
        if space_table:
            # Systems that share a table of spaces also share the step that fills it, which is named for the first.
            sharers = [name for name, other in SYSTEMS.items() if other.space_table() is space_table]
            steps.append(self.step(Prepare, sharers[0]))
        if reads_source_tree(self.system, self.experiment.search):
            parses_words = self.experiment.units == WORDS
            steps.append(self.step(SentenceTrees, DEV) if parses_words else maker(self, SOURCE_PARSER))
        return steps

    def settings(self) -> dict[str, Any]:
        settings = {**super().settings(), self.tuner: self.tuner_settings, "seed": self.experiment.tuning.seed}
        if self.experiment.tuning.metric != "auto":
            settings["metric"] = self.experiment.tuning.metric
        if self.patience != PATIENCE:
            settings["patience"] = self.patience
        return settings

    @property
    def metric(self) -> Metric:
        """The dev set must have been tokenised. If the first release did that, there is no count, and BLEU stays."""
        if self.experiment.tuning.metric != "auto":
            return METRICS[self.experiment.tuning.metric]
        seen_runs = self.step(Sentences, DEV).facts.get("seen_runs", ENOUGH_RUNS)
        return BLEU if seen_runs >= ENOUGH_RUNS else CHRF

    def _lists_of_round(self, number: int) -> Lists:
        table = self.store.table(CANDIDATES, self.system, number)
        return tuning.read_chrf_lists(table, self.store) if self.metric is CHRF else tuning.read_lists(table)

    def _improved(self, pool: Lists, weights: dict[str, float], number: int) -> dict[str, float]:
        """The tuner's choice in the round of that number."""
        seed = (self.experiment.tuning.seed, number)
        return improve(self.tuner, self.tuner_settings, pool, weights, SYSTEMS[self.system].fixed_features, seed)

    def round(self, number: int) -> Step:
        """This system's round of that number, counted from 1."""
        return self.step(Round, self.system, number)


class Round(TuningStep):
    """List the dev set's best translations, and choose the next weights."""

    number: int = luigi.IntParameter()

    @property
    def activity(self) -> str:
        return f"Tune `{self.system}`: round {self.number} of at most {self.tuner_settings.max_rounds}."

    @property
    def portion(self) -> Portion:
        size = 1 / self.tuner_settings.max_rounds
        return Portion(self.step(Tune, self.system), (self.number - 1) * size, size)

    def requires(self) -> list[Step]:
        if self.number == 1:
            return super().requires()
        return [self.round(self.number - 1)]

    def products(self) -> list[Product]:
        return [self.store.table(CANDIDATES, self.system, self.number)]

    def make(self) -> Facts:
        """The fact `next_weights` is None if this round is the last."""
        description = describe(self, self.bases)
        system = Model(self.store.open_components(), description).system(self.system)
        weights = self._weights_to_try(system)

        lists, facts = self._search_as_far_as_needed(description, weights)
        log.info("Dev BLEU %.2f, length ratio %.3f.", facts["dev_bleu"], facts["length_ratio"])
        if "dev_chrf" in facts:
            log.info("Dev chrF %.2f.", facts["dev_chrf"])
        if facts["fell_back"]:
            log.info("The length limits left %d sentences with no parse. They keep the best path.", facts["fell_back"])
        if self._is_last(dev_score(facts)):
            return {**facts, "next_weights": None}

        pool = self._add_to_pool(lists)
        next_weights = self._next_weights(system, pool, weights)
        return {**facts, "pooled": len(pool.lines), "next_weights": next_weights}

    def _weights_to_try(self, system: System[Any]) -> dict[str, float]:
        """They come in the order of the system's features, because the tuners go by position."""
        if self.number == 1:
            weights = system.starting_weights()[0]
        else:
            weights = self.round(self.number - 1).facts["next_weights"]
        return {feature: weights[feature] for feature in system.features}

    def _is_last(self, score: float) -> bool:
        """Whether tuning ends with this round, if the round has that score."""
        if self.number == self.tuner_settings.max_rounds:
            return True
        earlier_scores = [dev_score(self.round(number).facts) for number in range(1, self.number)]
        return _is_out_of_patience([*earlier_scores, score], self.patience)

    def _search_as_far_as_needed(self, description: Description, weights: dict[str, float]) -> tuple[Lists, Facts]:
        """Search for the k best, or only for the best if this round is the last, since no tuner will read its lists.

        A round that would be the last unless it brings a new best BLEU tries the cheaper search first.
        """
        may_be_last = self._is_last(score=0.0)
        if may_be_last:
            lists, facts = self._search(description, weights, k=1)
            if self._is_last(dev_score(facts)):
                return lists, facts
        return self._search(description, weights, k=self.tuner_settings.k_best)

    def _search(self, description: Description, weights: dict[str, float], k: int) -> tuple[Lists, Facts]:
        """Write this round's k-best lists, and score their first entries."""
        fell_back = self._write_lists(description, weights, k)
        lists = tuning.read_lists(self.store.table(CANDIDATES, self.system, self.number))
        first_entries = lists.starts()[:-1]
        totals = lists.statistics[first_entries].sum(axis=0).tolist()
        facts = {
            "weights": weights,
            "dev_bleu": lists.first_score(),
            "length_ratio": totals[LENGTH] / max(totals[REFERENCE_LENGTH], 1),
            "fell_back": fell_back,
        }
        if self.metric is CHRF:
            lists = self._lists_of_round(self.number)
            facts["dev_chrf"] = lists.first_score()
        return lists, facts

    def _write_lists(self, description: Description, weights: dict[str, float], k: int) -> int:
        """Returns how many searches fell back. If the first round listed every candidate, later ones do not search."""
        system = Model(self.store.open_components(), description).system(self.system)
        if self.number == 1 or not system.lists_all(self.tuner_settings.k_best):
            return tuning.list_candidates(self.cluster, self.store, description, self.system, weights, k, self.number)
        first_lists = self.store.table(CANDIDATES, self.system, 1)
        tuning.rank_again(first_lists, weights, k, self.store.table(CANDIDATES, self.system, self.number))
        return int(self.round(1).facts["fell_back"])

    def _add_to_pool(self, lists: Lists) -> Lists:
        """Merge this round's lists with those of all earlier rounds."""
        previous_digest = self.round(self.number - 1).manifest.get("digest", "")
        previous_pool = _latest_pool.get(previous_digest)
        _latest_pool.clear()
        if previous_pool is None:
            earlier_lists = [self._lists_of_round(number) for number in range(1, self.number)]
        else:
            earlier_lists = [previous_pool]
        pool = merge_lists(*earlier_lists, lists)
        _latest_pool[self.digest_of_basis()] = pool
        return pool

    def _next_weights(self, system: System[Any], pool: Lists, weights: dict[str, float]) -> dict[str, float] | None:
        """The tuner's choice on the pool, or None if the weights have settled."""
        fixed_features = SYSTEMS[self.system].fixed_features
        improved = self._improved(pool, weights, self.number)
        has_settled = _relative_movement(weights, improved, fixed_features) < LEAST_MOVEMENT
        if not has_settled:
            return improved
        # A first round that finds nothing better starts over, if the system has a second starting point.
        if self.number == 1 and len(system.starting_weights()) > 1:
            return system.starting_weights()[1]
        return None


class Tune(TuningStep):
    """Keep the weights with the best score on the dev set."""

    by_content = True

    @property
    def effort(self) -> float:  # type: ignore[override]
        return super().effort * self.tuner_settings.max_rounds

    @property
    def activity(self) -> str:
        return f"Tune `{self.system}`."

    @property
    def portion(self) -> Portion:
        """Its rounds do the work."""
        return Portion(self, 0.0, 0.0)

    def products(self) -> list[Product]:
        return [self._weights_file]

    def run(self) -> Iterator[Step]:
        # The number of rounds is not known beforehand, so they are dynamic dependencies, which Luigi runs as yielded.
        if not self.complete():
            yield from self._rounds()
        super().run()

    def make(self) -> Facts:
        _latest_pool.clear()
        rounds = [step.facts for step in self._rounds()]
        self._forget_rounds_after(len(rounds))
        best = max(rounds, key=dev_score)
        gain = self._held_out_gain(rounds.index(best), rounds[0]["weights"])
        if gain is not None and gain <= 0:
            log.info("On so small a dev set the gain is no more than chance, so the starting weights are kept.")
            best = rounds[0]
        write_json(self._weights_file, best["weights"])
        if not self.experiment.exact_model:
            for number in range(1, len(rounds) + 1):
                tuning.shorten_lists(self.store.table(CANDIDATES, self.system, number), KEPT_CANDIDATES)
        scores = [key for key in ("dev_bleu", "dev_chrf") if key in best]
        curve = [{key: facts[key] for key in (*scores, "length_ratio", "fell_back")} for facts in rounds]
        return {
            "weights": best["weights"],
            **{key: best[key] for key in scores},
            "rounds": curve,
            "kept": rounds.index(best) + 1,
            "held_out_gain": gain,
        }

    def _held_out_gain(self, updates: int, start: dict[str, float]) -> float | None:
        """What so many updates gain on sentences that the tuner does not see. It is None if that needs no check."""
        if updates == 0 or self.step(ReadSet, DEV).facts["sentences"] not in SMALL_DEV_SET:
            return None
        pool = merge_lists(*(self._lists_of_round(number) for number in range(1, updates + 2)))
        if len(pool.starts()) - 1 not in SMALL_DEV_SET:  # Too many of them were empty.
            return None

        def tune(lists: Lists, weights: dict[str, float]) -> dict[str, float]:
            for number in range(1, min(updates, CHECKED_UPDATES) + 1):
                weights = self._improved(lists, weights, number)
            return weights

        return held_out_gain(pool, start, tune)

    def _rounds(self) -> Iterator[Step]:
        """The rounds in order. Each must be complete before the next is asked for."""
        for number in range(1, self.tuner_settings.max_rounds + 1):
            step = self.round(number)
            yield step
            if step.facts["next_weights"] is None:
                return

    def _forget_rounds_after(self, last: int) -> None:
        """Remove the rounds that an earlier and longer tuning has left."""
        number = last + 1
        while self.round(number).forget():
            number += 1

    @property
    def _weights_file(self) -> Path:
        return self.store.folder / "weights" / f"{self.system}.json"


def _is_out_of_patience(scores: Sequence[float], patience: int) -> bool:
    """Whether the last `patience` rounds have all failed to beat the best dev BLEU before them."""
    if len(scores) <= patience:
        return False
    best_before = max(scores[:-patience])
    best_since = max(scores[-patience:])
    return best_since < best_before + LEAST_GAIN


def _relative_movement(old: Mapping[str, float], new: Mapping[str, float], fixed_features: Sequence[str]) -> float:
    """The distance between two sets of weights, as a share of the old ones' length. Only tuned weights count."""
    tuned_features = [feature for feature in old if feature not in fixed_features]
    before = np.array([old[feature] for feature in tuned_features])
    after = np.array([new[feature] for feature in tuned_features])
    return float(np.linalg.norm(after - before) / (np.linalg.norm(before) + 1e-12))
