"""Corpora that are too small, or hold no words, give a model or a clear message, whatever the units are."""

import pytest

from qpd_core import InputError, Translator
from qpd_pipelines import train
from tests.support import toy
from tests.support.experiments import RAW_TEXT, experiment

ONE_LINE = [("La kato dormas.", "The cat sleeps.")]
ONLY_MARKS = [("...", "!!!"), ("?", "?"), ("- -", "--")]


def train_on(folder, pairs, units):
    toy.write_lines(folder / "text.eo", (source for source, _ in pairs))
    toy.write_lines(folder / "text.en", (target for _, target in pairs))
    train(experiment(folder, **RAW_TEXT, units=units, systems=["phrase"]))


@pytest.mark.parametrize(("pairs", "units"), [(ONE_LINE, "auto"), (ONLY_MARKS, "subwords"), (ONLY_MARKS, "characters")])
def test_a_tiny_corpus_gives_a_model_that_translates_it(tmp_path, pairs, units):
    train_on(tmp_path, pairs, units)
    source, target = pairs[0]
    assert Translator(tmp_path / "run", memory=False).translate([source]) == [target]


@pytest.mark.parametrize("units", ["auto", "subwords", "characters"])
def test_blank_lines_are_refused(tmp_path, units):
    with pytest.raises(InputError, match=r"text\.eo: The file holds no sentences"):
        train_on(tmp_path, [("", ""), (" ", "\t")], units)
