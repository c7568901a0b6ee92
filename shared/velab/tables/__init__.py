"""Result tables: how they are stored, written and printed."""
