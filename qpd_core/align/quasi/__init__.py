"""Word alignment by quasi-synchronous grammar: Smith and Eisner (2006)."""
