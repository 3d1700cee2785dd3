"""The tables of the replication, and the verdicts drawn from them."""
