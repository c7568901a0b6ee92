"""The scenarios of a run: fixed parameters, crossed with axes that vary the rest."""
