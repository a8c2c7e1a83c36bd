"""Units that are smaller than words: subwords, or characters.

A model with such units has them in all its tables. A sentence is split just before the search, and each translation is
joined just after, so all other code sees words.

    segmentation   what a way of splitting owes, and how units join into words
    subwords       frequent pieces of words, learnt by SentencePiece:  ngiyabonga   ngi ‿ya ‿bonga
    characters     single characters, with a mark between words:       vnnd so      ▁ v n n d ▁ s o ▁
    stored         both languages' segmentations, in the component `text`
"""
