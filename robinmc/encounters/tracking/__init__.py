"""Following walkers with a sampled clock: the ledger, and the jobs that run it."""
