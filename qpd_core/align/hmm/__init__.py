"""The aligner `hmm`: Model 1, then an HMM, with both directions trained to agree (Liang, Taskar and Klein 2006).

    words.py         the hashes that stand for a word, its prefixes and its suffix
    parameters.py    the expected counts of a pass, and the table in which the next pass looks them up
    lexicon.py       how well two words translate each other
    grids.py         the same for all the words of each pair
    jumps.py         how far the next link lies from the last
    trellis.py       the forward-backward algorithm
    posteriors.py    the probability of each link of a pair, in each direction
    expectation.py   the E-step
    aligner.py       the passes of training, and decoding

There is no vocabulary and no M-step. All parameters are ratios of counts under hashed keys, so counts from any part of
any corpus can be added up, in any order.
"""
