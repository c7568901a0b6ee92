"""The meanings of the columns that say which scenario a row is about."""

from velab.tables.glossary import counts, texts

SCENARIO = counts(scenario="This is the scenario's number. The first is 0.")
SCENARIO_NAME = texts(scenario_name="This is its name, if the table of `scenarios` has names.")
