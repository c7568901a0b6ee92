"""From a line list to VE, whichever kind of run read it."""
