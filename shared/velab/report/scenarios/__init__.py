"""What the reports of sweeps and simulations share."""
