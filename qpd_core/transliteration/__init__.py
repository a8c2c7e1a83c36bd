"""Write an unknown word in the target's script, by a model that is mined from the corpus (Durrani et al. 2014).

mining           finds the linked words that are transliterations, and aligns their letters
spelling         is an n-gram model of those alignments, which spells a new word
transliterator   decides which words of a sentence get such a spelling
"""
