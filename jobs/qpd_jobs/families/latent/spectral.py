"""Estimate a latent grammar by the spectral method (Saluja, Dyer and Cohen 2014, section 4.1).

`estimate_spectral` runs two jobs. The first counts pairs of features in a sample of the corpus, from which the driver
finds the projections. The second projects every node of the corpus, and estimates the tensors.
"""

import math
from collections.abc import Collection
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from qpd_core.base.arrays.counts import Counts
from qpd_core.families.latent import spectral
from qpd_core.families.latent.components import LATENT_SPECTRAL
from qpd_core.families.latent.correlations import NodeVectors
from qpd_core.families.latent.features import Text, tree_features
from qpd_core.families.latent.settings import FeatureSet, SpectralSettings
from qpd_core.families.latent.tensors import Derivations
from qpd_jobs.engine.cluster import Cluster
from qpd_jobs.engine.counting import sum_counts
from qpd_jobs.families.latent.derivations import open_inventory, read_derivations, read_derived_text
from qpd_jobs.families.latent.latent_rules import compile_latent_grammar, estimate_tensors
from qpd_jobs.run import Run
from qpd_schemas.families.latent import DERIVATIONS, LATENT_RULES

PROJECTIONS = "latent_projections"
"""The component that takes the projections from the driver to the tasks. It is removed at the end."""
ESTIMATOR = "spectral"
"""The subfolder of the table of latent rules that holds the estimate."""


def estimate_spectral(
    cluster: Cluster, run: Run, rank: int, settings: SpectralSettings, *, exact: bool
) -> dict[str, Any]:
    """Returns the singular values and the numbers of features, unless the estimate is by maximum likelihood."""
    if settings.maximum_likelihood:
        rank = 1
        facts = {}
        vectorise = partial(_vectors_of_one, run)
    else:
        pairs = _count_sample(cluster, run, settings)
        facts = _store_projections(run, spectral.find_projections(pairs, rank))
        vectorise = partial(_projected_vectors, run, settings.features)

    table = run.table(LATENT_RULES, ESTIMATOR)
    estimate = partial(spectral.estimate, smoothing=settings.smoothing)
    estimate_tensors(cluster, run, rank, vectorise, estimate, table)
    run.remove_component(PROJECTIONS)
    compile_latent_grammar(run, table, rank, LATENT_SPECTRAL, exact=exact)
    return facts


def _count_sample(cluster: Cluster, run: Run, settings: SpectralSettings) -> Counts:
    """The driver holds the counts of feature pairs, so they come from a bounded sample of the partitions."""
    derivations = run.table(DERIVATIONS)
    stride = math.ceil(derivations.row_count() / settings.sample_rules)
    sampled = derivations.partitions()[::stride]
    buckets = sum_counts(cluster, sampled, partial(_count_partition, run, settings.features), [2])
    pieces = cluster.finish(attrgetter("counts"), buckets, "Counting features")
    keys = np.concatenate([piece.keys for piece in pieces])
    sums = np.concatenate([piece.sums for piece in pieces])
    return Counts(keys, sums)


def _store_projections(run: Run, projections: spectral.Projections) -> dict[str, Any]:
    with run.write_component(PROJECTIONS) as writer:
        writer.save("inside", projections.inside)
        writer.save("outside", projections.outside)
    return {
        "singular_values": projections.singular_values.tolist(),
        "inside_features": len(projections.inside.features),
        "outside_features": len(projections.outside.features),
    }


def _read_features(
    run: Run, feature_sets: Collection[FeatureSet], partition: int
) -> tuple[Derivations, sparse.csr_array, sparse.csr_array]:
    """A partition's derivations, and their nodes' inside and outside features."""
    components = run.open_components()
    bitext = read_derived_text(run, partition)
    trees = read_derivations(run, partition, bitext)
    source = Text(bitext.source.values, len(components.source_words))
    target = Text(bitext.target.values, len(components.target_words))
    tensor_count = len(open_inventory(run).sides)
    inside, outside = tree_features(trees, tensor_count, source, target, feature_sets)
    return trees, inside, outside


def _count_partition(run: Run, feature_sets: Collection[FeatureSet], partition: int, every: int) -> list[Counts]:
    _, inside, outside = _read_features(run, feature_sets, partition)
    return [spectral.count_feature_pairs(inside[::every], outside[::every])]


def _projected_vectors(
    run: Run, feature_sets: Collection[FeatureSet], partition: int
) -> tuple[Derivations, NodeVectors]:
    trees, inside_features, outside_features = _read_features(run, feature_sets, partition)
    projections = run.open_components().component(PROJECTIONS)
    inside = spectral.project(inside_features, projections.load("inside", spectral.Projection))
    outside = spectral.project(outside_features, projections.load("outside", spectral.Projection))
    return trees, spectral.node_vectors(trees, inside, outside)


def _vectors_of_one(run: Run, partition: int) -> tuple[Derivations, NodeVectors]:
    """With these vectors, each rule's estimate is its relative frequency."""
    trees = read_derivations(run, partition)
    ones = np.ones((len(trees.parents), 1), np.float32)
    return trees, spectral.node_vectors(trees, ones, ones)
