"""Tables and queries. Each function works inside the transaction it is given."""
