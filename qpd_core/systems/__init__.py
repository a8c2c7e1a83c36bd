"""Translation systems, behind the one seam that tuning, translation and scoring are written against."""
