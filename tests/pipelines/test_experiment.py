import tomllib
from dataclasses import dataclass
from typing import ClassVar

import pytest

from qpd_core import InputError
from qpd_pipelines.experiment.loading import _keys_under, parse_experiment
from qpd_pipelines.experiment.writing import to_toml

START = 'source = "de"\ntarget = "en"\noutput = "run"\n'
TRAIN = '[train]\nsource = "a.de"\ntarget = "a.en"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{START}tokenised = true\n{TRAIN}", "line 4: Unknown key `tokenised`. Did you mean `tokenized`"),
        (f"{START}{TRAIN}[tuning.ssvm]\nkbest = 3\n", "line 8: .*Did you mean `k_best`"),
        (f'{START}{TRAIN}[test.news]\nsource = "b"\ntargets = "c"\n', "line 9: .*Did you mean `target`"),
        (f'{START}systems = ["qdp"]\n{TRAIN}', "line 4: .*Choose `qpd`, perhaps"),
        (f"{START}{TRAIN}[decoder]\nstack_size = 0\n", "line 8: `decoder.stack_size` is 0"),
        (f'{START}{TRAIN}alignment = "a.links"\n', "needs tokenised text"),
        (f"{START}{TRAIN}[schedule]\nzzz = 1\n", "line 8: .*The keys here are: margin\\.$"),
        (f'{START}{TRAIN}file = "a.tmx"\n', "line 4: .*or else one bilingual `file`"),
        (f"{START}{TRAIN}[tuning.patience]\nqdp = 5\n", "Choose `qpd`, perhaps"),
        (f"{START}{TRAIN}[tuning.patience]\nqpd = 0\n", "line 8: `tuning.patience.qpd` is 0"),
        (START, "The key `train` is missing"),
        (f"{START}systems = qpd\n", "line 4: .*text needs quotes"),
    ],
)
def test_mistakes_name_the_line_and_the_remedy(text, message):
    with pytest.raises(InputError, match=f"experiment.toml.*{message}"):
        parse_experiment(text, "/data/experiment.toml")


def test_paths_are_relative_to_the_file_and_settings_win_over_the_preset():
    text = f'{START}preset = "paper"\n{TRAIN}[lattice]\nmax_edges = 7\n[tuning.ssvm]\nk_best = 9\n'
    experiment = parse_experiment(text, "/data/experiment.toml")
    assert experiment.output == "/data/run"
    assert experiment.train[0].source == "/data/a.de"
    assert experiment.lattice.max_edges == 7
    assert experiment.lattice.stack_size == 500
    assert experiment.tuning.ssvm.k_best == 9
    assert experiment.tuning.ssvm.slack_weight == 0.1


def test_a_class_variable_is_not_suggested_as_a_key():
    @dataclass(frozen=True)
    class Section:
        largest_size: ClassVar[int] = 9
        size: int = 1

    assert _keys_under(Section, []) == ["size"]


def test_a_key_with_dots_is_written_as_one_key():
    settings = {"spark": {"conf": {"spark.eventLog.dir": "events"}}, "test": {"news.2024": {"file": "a b.tmx"}}}
    assert tomllib.loads(to_toml(settings)) == settings
