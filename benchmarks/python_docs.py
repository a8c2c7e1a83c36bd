"""Python's documentation and its French translation, as pairs."""

import tarfile
import tempfile
from pathlib import Path

from benchmarks.corpora import SHARED
from qpd_core.formats.pair import BilingualFile
from qpd_core.formats.parallel import read_pairs

ARCHIVE = SHARED / "corpora/python-docs-en-fr/po.tar.xz"

Pairs = list[tuple[str, str]]


def documentation_pairs(source: str, target: str) -> tuple[Pairs, Pairs]:
    """The finished entries of the tutorial, and those of all else. Files are in the order of their names."""
    tutorial: Pairs = []
    others: Pairs = []
    with tempfile.TemporaryDirectory() as folder, tarfile.open(ARCHIVE) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4 on.
        archive.extractall(folder)
        for path in sorted(Path(folder).rglob("*.po")):
            pairs = read_pairs(BilingualFile(str(path), source, target))
            chosen = tutorial if path.parent.name == "tutorial" else others
            chosen += [(pair.source, pair.target) for pair in pairs if pair.source and pair.target and not pair.fault]
    return tutorial, others
