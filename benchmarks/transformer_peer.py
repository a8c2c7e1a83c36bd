"""The neural peer: the script `tools/tiny-transformer`, in the folder that QPD_SHARED names.

peer = train_transformer(corpus, minutes=20.0)
translations = peer.translate(lines)
"""

import os
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import torch

from benchmarks.corpora import SHARED, Corpus, write_lines
from benchmarks.measuring import run_process

SCRIPT = SHARED / "tools/tiny-transformer"
BEAM = 5
"""That of the script's own command for translating."""


class Transformer:
    """A trained model, loaded by the script's own code. It translates on one thread."""

    def __init__(self, folder: Path, minutes: float) -> None:
        torch.set_num_threads(1)
        self.folder = folder
        self.weights_file = _weights_file(folder, minutes)
        self.pieces_file = folder / "pieces.model"
        self.script = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
        self.network, self.pieces = self.script.load(folder, minutes)

    def translate(self, lines: Sequence[str], beam: int = BEAM) -> list[str]:
        return [self.script.search(self.network, self.pieces, line.strip(), beam)[0] for line in lines]

    def source_ids(self, line: str) -> list[int]:
        """What the script's search gives the encoder."""
        return [*self.pieces.encode(line.strip())[: self.script.LONGEST], self.script.END]

    def log_probabilities(self, source: str, target: str) -> np.ndarray:
        """Of each piece of a given translation, and then of its end."""
        target_ids = [self.script.START, *self.pieces.encode(target), self.script.END]
        with torch.inference_mode():
            encoded, mask = self.network.encode(torch.tensor([self.source_ids(source)]))
            (states,) = self.network.decode(torch.tensor([target_ids[:-1]]), encoded, mask)
            distributions = (states @ self.network.words.T).log_softmax(-1).numpy()  # [positions, pieces]
        return distributions[np.arange(len(distributions)), target_ids[1:]]


def train_transformer(corpus: Corpus, minutes: float) -> Transformer:
    """Train for that many CPU minutes, in the folder `transformer-MINUTES`, unless that has been done."""
    folder = corpus.work / f"transformer-{minutes}"
    sources = write_lines(folder / "train.source", corpus.sources("train"))
    targets = write_lines(folder / "train.target", corpus.targets("train"))
    return train_on_files(folder, str(sources), str(targets), minutes)


def train_on_files(folder: Path, sources: str, targets: str, minutes: float) -> Transformer:
    """The same for two plain files, in any folder."""
    if not _weights_file(folder, minutes).exists():
        folder.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, SCRIPT, "train", sources, targets, folder, minutes]
        run_process(command, env=os.environ | {"PYTHONUTF8": "1"})
    return Transformer(folder, minutes)


def _weights_file(folder: Path, minutes: float) -> Path:
    return folder / f"{minutes}.pt"
