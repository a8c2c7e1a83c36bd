"""Search over hypergraphs, written once for every decoder."""
