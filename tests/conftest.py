from pathlib import Path

import pytest

SHARED = Path(__file__).parent.parent.parent / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real corpora and reference output that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the real corpora and reference output are not in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def cluster():
    from qpd_jobs.cluster import Cluster, SparkSettings

    return Cluster(SparkSettings(master="local[2]"))
