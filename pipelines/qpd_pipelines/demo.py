"""The demo's data: JupyterLab's interface in French and English, by the Jupyter translators (BSD licence)."""

import json
from importlib import resources
from pathlib import Path

from qpd_core.formats.parallel import one_line
from qpd_pipelines.experiment.writing import write_experiment


def write_demo(folder: Path) -> Path:
    """Write the raw text and an experiment file, and return the latter."""
    experiment = {
        "source": "fr",
        "target": "en",
        "output": ".",
        "train": {"source": "data/messages.fr", "target": "data/messages.en"},
    }
    path = write_experiment(folder, experiment)
    (folder / "data").mkdir(exist_ok=True)
    for language, lines in zip(("fr", "en"), zip(*_pairs(), strict=True), strict=True):
        (folder / "data" / f"messages.{language}").write_bytes("".join(f"{line}\n" for line in lines).encode())
    return path


def _pairs() -> list[tuple[str, str]]:
    catalogues, pairs = resources.files("jupyterlab_language_pack_fr_FR") / "locale/fr_FR/LC_MESSAGES", set()
    for file in catalogues.iterdir():
        for key, forms in json.loads(file.read_bytes()).items() if file.name.endswith(".json") else ():
            if key and forms[0]:  # A key is a context, a control character, and the English text.
                pairs.add((one_line(forms[0]), one_line(key.rpartition("\x04")[2])))
    return sorted(pairs)
