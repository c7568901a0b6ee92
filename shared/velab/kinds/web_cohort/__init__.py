"""VE from the questionnaires of a web cohort (Debin and colleagues, on GrippeNet.fr)."""
