"""From walks to scores: the ledger, the values of its events, and the jobs that run them."""
