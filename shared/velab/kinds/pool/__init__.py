"""One VE from the estimates of sites that cannot share their records."""
