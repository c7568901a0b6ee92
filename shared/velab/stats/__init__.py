"""Statistics that do not depend on the kind of run."""
