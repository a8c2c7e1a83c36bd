"""Word clusters, tags and dependency trees of sentences."""
