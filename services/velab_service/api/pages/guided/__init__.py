"""The page "Analyse my data": questions about a user's files, whose answers write a spec."""
