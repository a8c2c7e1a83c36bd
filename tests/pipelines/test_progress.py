"""What a user sees while a run trains, and at its end."""

import io
import re
import shlex
import subprocess
import time

import pytest
from luigi.task import flatten
from rich.console import Console

from qpd_core.base.watching import COMPILING, SHARE_OF_LOOP, Status, tracked, watching
from qpd_core.families.registry import SYSTEMS
from qpd_pipelines.cli.ending import translating_command
from qpd_pipelines.demo import untranslated_catalogue
from qpd_pipelines.progress.board import Board
from qpd_pipelines.progress.views import Bars, Lines, duration, view_for
from qpd_pipelines.running import incomplete_steps
from qpd_pipelines.steps.alignment import Aligners, Alignments
from qpd_pipelines.steps.stages import Stage
from qpd_pipelines.steps.step import Step
from qpd_pipelines.steps.tuning import Tune
from tests.support.experiments import experiment


@pytest.fixture
def settings(toy_folder, tmp_path):
    return experiment(toy_folder, "unrun", output=str(tmp_path / "run"), systems=list(SYSTEMS))


@pytest.fixture
def aligning(settings):
    """A board whose first step, with two thirds of the effort, is half done after 10 seconds."""
    board = Board([Aligners(settings), Alignments(settings), Tune(settings, "phrase")])
    board.start(Aligners(settings))
    board.advance(10, Status(0.5))
    return board


def test_no_step_is_shown_by_its_class_name(settings):
    steps = [*incomplete_steps(settings), Tune(settings, "qpd-target").round(3)]
    for step in steps:
        assert re.fullmatch(r"[A-Z].* .*\.", step.activity), step
        assert not re.search(r"[a-z][A-Z]", step.activity), step
    assert {step.stage for step in steps} == set(Stage)


def test_the_stages_of_the_usual_systems_can_run_one_after_another(toy_folder, tmp_path):
    usual = experiment(toy_folder, "usual", output=str(tmp_path), systems=["qpd", "combined"])
    order = list(Stage)
    for step in incomplete_steps(usual):
        for required in flatten(step.requires()):
            assert order.index(required.stage) <= order.index(step.stage), (step, required)
            assert required.stage is step.stage or required.priority > step.priority, (step, required)


def test_a_step_that_declares_nothing_builds_the_models(settings):
    class Outsider(Step):
        pass

    board = Board([Outsider(settings)])
    board.start(Outsider(settings))
    (row,) = board.snapshot().rows
    assert row.stage is Stage.MODELS and row.is_running


def test_the_time_left_follows_the_pace_so_far_but_for_compiling(aligning):
    assert aligning.snapshot().rows[0][1:4] == pytest.approx((1 / 3, 10, 20))
    aligning.advance(100, Status(0.4, COMPILING))
    assert aligning.snapshot().activity == COMPILING
    assert aligning.snapshot().rows[0].seconds_left is None
    aligning.advance(0, Status(0.5))
    assert aligning.snapshot().rows[0][1:4] == pytest.approx((1 / 3, 110, 20))


def test_a_stage_that_has_long_stood_still_gives_no_time_left(aligning):
    aligning.advance(5, Status(0.5))
    assert aligning.snapshot().rows[0].seconds_left == pytest.approx(30)
    aligning.advance(6, Status(0.5))
    assert aligning.snapshot().rows[0].seconds_left is None


def test_rounds_move_the_tuning_and_those_of_an_earlier_run_do_not_count_as_pace(toy_folder):
    tune = Tune(experiment(toy_folder, "rounds", tuning={"rampion": {"max_rounds": 10}}), "phrase")
    board = Board([tune])
    board.start(tune)
    board.start(tune.round(7))
    board.advance(6, Status(0.5))
    board.finish(tune.round(7))
    assert board.snapshot().rows[0][1:4] == pytest.approx((0.7, 6, 18))
    board.start(tune)
    board.finish(tune)
    assert board.snapshot().rows[0].is_finished


def test_a_stage_ends_when_its_other_steps_prove_needless(aligning, settings):
    aligning.finish(Aligners(settings))
    aligning.keep_only([Tune(settings, "phrase")])
    assert [(row.fraction, row.is_finished) for row in aligning.snapshot().rows] == [(1, True), (0, False)]


def test_without_a_terminal_there_are_only_occasional_plain_lines(aligning):
    stream = io.StringIO()
    view = view_for(stream)
    assert isinstance(view, Lines)
    for seconds in range(40):
        view.draw(aligning.snapshot(), seconds)
    aligning.advance(1, Status(0.5, COMPILING))
    for seconds in range(40, 50):
        view.draw(aligning.snapshot(), seconds)
    assert stream.getvalue().splitlines() == [
        "Stage 1 of 2: Aligning words.",
        "Aligning words: 33%, about 20 s left. Train the word aligner, in both directions.",
        COMPILING,
    ]


@pytest.mark.parametrize("width", [60, 80, 200])
def test_a_terminal_gets_a_bar_for_each_stage_and_its_cursor_back(aligning, width, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = io.StringIO()
    view = Bars(Console(file=stream, force_terminal=True, color_system=None, width=width, height=24))
    view.draw(aligning.snapshot(), 65)
    view.say("warning: [red]as typed[/red]")
    view.close(aligning.snapshot())
    shown = stream.getvalue()
    assert re.search(r"Aligning words +━+╸? +33%  about 20 s left *\nTuning *\n1:05  Train the word aligner", shown)
    assert "warning: [red]as typed[/red]" in shown
    assert shown.endswith("\x1b[?25h")


def test_durations_are_as_a_person_would_say_them():
    assert [duration(seconds) for seconds in (0.2, 89, 100, 3590, 7500)] == [
        "1 s",
        "89 s",
        "2 min",
        "1 h 0 min",
        "2 h 5 min",
    ]


def test_the_driver_sees_progress_inside_one_spark_task(cluster, tmp_path):
    signal = tmp_path / "seen"
    halfway = SHARE_OF_LOOP**3 / 2  # The job, the task's loop over its partitions, and the loop over the steps.

    def stop_halfway(partitions):
        """It goes on only when the driver has seen it halfway, which a driver that counts whole tasks never does."""
        for _ in partitions:
            for step in tracked(range(2)):
                time.sleep(0.3)
                for _ in range(1200 * step):
                    if signal.exists():
                        return True
                    time.sleep(0.05)
        return False

    def on_change(status):
        if status.fraction == pytest.approx(halfway):
            signal.touch()

    with watching(on_change):
        assert cluster.map_partitions(stop_halfway, [0], "Halfway") == [True]


@pytest.mark.parametrize("sentence", ['l\'eau $(touch x) `touch x` ; "é" !! *', "Der Hund."])
def test_the_next_command_passes_the_sentence_and_the_path_as_they_are(sentence, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda program: program)
    monkeypatch.chdir(tmp_path)
    command = translating_command(sentence, str(tmp_path / "my run/model"))
    stand_in = 'qpd() { cat; printf "%s\\n" "$@"; }'
    done = subprocess.run(["sh", "-c", f"{stand_in}; {command}"], capture_output=True, text=True)
    assert done.stdout.splitlines() == [sentence, "translate", "my run/model"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("sentence", ["", "-n", "a\\cb", "\x1b[2J", "long " * 30])
def test_a_sentence_that_echo_might_change_is_left_out_of_the_next_command(sentence):
    assert shlex.split(translating_command(sentence, "s3://runs/model"))[1:] == [
        "translate",
        "s3://runs/model",
        "--input",
        "FILE",
    ]


def test_the_demos_catalogue_holds_only_the_given_messages_and_no_translation():
    catalogue = untranslated_catalogue({"Annuler", "Not in JupyterLab"})
    assert {entry.msgid for entry in catalogue} == {"Annuler"}
    assert len({entry.msgctxt for entry in catalogue}) == len(catalogue)
    assert not catalogue.translated_entries()
    assert catalogue.metadata["Language"] == "en"
