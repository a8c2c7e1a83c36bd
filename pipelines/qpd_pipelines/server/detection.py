"""Tell which of a model's two languages a text is in, by the words that the model knows."""

from collections.abc import Container, Sequence
from typing import Any

from qpd_core.runtime.model import Model

_MOST_CHARACTERS = 5000


def detect(model: Model, texts: Sequence[str]) -> list[dict[str, Any]]:
    """Both languages, the likelier first, each with its share of the words in per cent.

    A word that both know counts half for each. One that neither knows counts for neither, so a third language gets
    low figures.
    """
    text = " ".join(texts)[:_MOST_CHARACTERS]
    components = model.components
    source_words = components.known_source_words
    target_words = components.known_target_words
    source = _known_share(components.text.source.words(text), source_words, target_words)
    target = _known_share(components.text.target.words(text), target_words, source_words)
    detections = [
        {"confidence": round(100 * source, 1), "language": model.description.source},
        {"confidence": round(100 * target, 1), "language": model.description.target},
    ]
    return detections if source >= target else detections[::-1]


def _known_share(tokens: Sequence[str], known: Container[str], known_to_other: Container[str]) -> float:
    words = [token for token in tokens if token[0].isalpha()]
    total = 0.0
    for word in words:
        forms = (word, word.lower())
        if any(form in known for form in forms):
            total += 0.5 if any(form in known_to_other for form in forms) else 1.0
    return total / max(len(words), 1)
