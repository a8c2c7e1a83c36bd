"""The runs that releases have stored, one for each format."""

import tarfile
from pathlib import Path


def unpack(version, folder):
    """A run of every system of its time on 60 model-written pairs of raw text, with its inputs."""
    with tarfile.open(Path(__file__).parents[1] / f"stored/format-{version}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4 on.
        archive.extractall(folder)
    return folder
