"""The `sweep` kind of run: what a design would measure, in every scenario."""
