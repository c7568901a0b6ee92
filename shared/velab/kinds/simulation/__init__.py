"""How well a study of a given size would do, and what size it needs."""
