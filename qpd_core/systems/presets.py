"""Named sets of settings, by section. Whatever a user sets besides wins over them."""

from typing import Any

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "default": {},
    "fast": {
        "decoder": {"stack_size": 12, "pop_limit": 200},
        "lattice": {"stack_size": 50, "pop_limit": 200, "max_edges": 250},
        "chart": {"edges_per_word": 40, "pop_limit": 30},
        "minimal_chart": {"pop_limit": 100},
        "treelet_search": {"plans_per_node": 40},
        "rescoring": {"list_size": 50},
    },
    "paper": {
        "decoder": {"search": "stack", "stack_size": 200},
        "lattice": {"stack_size": 500, "max_edges": 2000},
        "chart": {"edges_per_word": 10_000, "pop_limit": 1000},
        "minimal_chart": {"edges_per_word": 10_000, "pop_limit": 1000, "min_marginal": 0.0},
        "treelet_search": {"admissible": True},
        "dependencies": {"min_occurrences": 1, "min_occurrences_in_model": 1},
        "tuning": {"ssvm": {"slack_weight": 0.1, "k_best": 150, "max_rounds": 15}},
    },
}
