"""The counterpart of Table 3 of Saluja, Dyer and Cohen (2014), and what the latent grammar costs."""

import json
import statistics
from typing import Any

from benchmarks.corpora import Corpus, CorpusName
from benchmarks.measuring import QPD, bleus, print_markdown
from benchmarks.peer import translate_test
from benchmarks.quality import FAMILIES, run

SPECTRAL: dict[str, dict[str, Any]] = {
    "maximum-likelihood": {"spectral": {"maximum_likelihood": True}},
    "rank-1": {"rank": 1},
    "rank-8": {"rank": 8},
    "rank-32": {"rank": 32},
    "no-smoothing": {"spectral": {"smoothing": 0}},
    "with-lexical": {"spectral": {"features": ["rule", "lexical"]}},
    "with-lexical-and-length": {"spectral": {"features": ["rule", "lexical", "length"]}},
}
EM = {"rank-8": {"rank": 8}}


def latent(corpus: CorpusName) -> None:
    """Table 3: the minimal grammar, and its latent states by estimator, rank and features. Each is tuned anew."""
    data = Corpus(corpus)
    scores = run(data, "latent")
    rows = [[f"`{system}`", "", *bleus(scores, system)] for system in FAMILIES["latent"]]
    for system, variants in (("latent-spectral", SPECTRAL), ("latent-em", EM)):
        for name, settings in variants.items():
            changed = run(data, "latent", f"{system.partition('-')[2]}-{name}", systems=[system], latent=settings)
            rows.append([f"`{system}`", name.replace("-", " "), *bleus(changed, system)])
    print_markdown(["System", "Change", "Dev BLEU", "Test BLEU"], rows)


def latent_costs(corpus: CorpusName) -> None:
    """The time to estimate, and to translate the test set."""
    data = Corpus(corpus)
    run(data, "latent")
    steps = json.loads((data.work / "latent/run.json").read_bytes())["steps"]
    iteration = statistics.median(each["seconds"] for each in steps["EmGrammar"]["facts"]["iterations"])
    rows = [["Spectral estimation", steps["SpectralGrammar"]["seconds"]], ["An iteration of EM", iteration]]
    for system in FAMILIES["latent"]:
        rows.append(
            [f"`{system}`", translate_test(data, [*QPD, "translate", data.work / "latent", "--system", system])[0]]
        )
    print_markdown(["Work", "Seconds"], rows)
