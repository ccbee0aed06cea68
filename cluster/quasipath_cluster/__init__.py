"""The distribution server and the two executors. Internal: import `quasipath`."""
