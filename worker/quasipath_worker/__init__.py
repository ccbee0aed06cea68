"""The mathematics: prepare a job, evaluate a block, summarise. Internal: import `quasipath`."""
