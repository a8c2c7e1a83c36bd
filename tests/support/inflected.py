"""Seeded corpora with far more words than a sample holds, model-written. Each word is a stem and an ending."""

import random

SOURCE_ENDINGS = ["lani", "mose", "turu", "kipa", "nedo", "vashi", "gomu", "rebe"]
TARGET_ENDINGS = ["ster", "wind", "plok", "farn", "drux", "helm", "zorb", "quay"]
CYRILLIC = dict(zip("abvgdezikmnoprstu", "абвгдезикмнопрсту", strict=True)) | {"sh": "ш", "ch": "ч", "ya": "я"}


def made_up_word(chance, syllables):
    consonants = ["b", "v", "g", "d", "z", "k", "m", "n", "p", "r", "s", "t", "sh", "ch"]
    return [letter for _ in range(syllables) for letter in (chance.choice(consonants), chance.choice([*"aeiou", "ya"]))]


def stems(count):
    chance = random.Random(0)
    return [("".join(made_up_word(chance, 2)), "".join(made_up_word(chance, 2)) + "l") for _ in range(count)]


def inflected_pairs(count, seed=0, stem_count=60):
    """The translation keeps the order. An ending is rare for most stems, so a new sentence has unknown words."""
    chance = random.Random(seed)
    lexicon = stems(stem_count)
    pairs = []
    for _ in range(count):
        words = []
        for _ in range(chance.randint(3, 5)):
            source, target = chance.choice(lexicon)
            for ending in chance.choices(range(len(SOURCE_ENDINGS)), k=2):
                source += SOURCE_ENDINGS[ending]
                target += TARGET_ENDINGS[ending]
            words.append((source, target))
        pairs.append([" ".join(side).capitalize() + "." for side in zip(*words, strict=True)])
    return pairs


def names(count, seed=0):
    """Each in Cyrillic and in Latin letters."""
    chance = random.Random(seed)
    spellings = [made_up_word(chance, chance.randint(2, 4)) for _ in range(count)]
    return [("".join(CYRILLIC[letter] for letter in letters), "".join(letters)) for letters in spellings]


def old_spelling(word):
    return word.replace("i", "y").replace("t", "th").replace("sh", "sch")
