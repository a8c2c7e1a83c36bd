"""The steps of a run, each a Luigi task."""
