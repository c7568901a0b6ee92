"""From the spec of an estimate and a table to the people who are analysed. Start at `plan.py`."""
