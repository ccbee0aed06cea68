"""The vocabulary that client, server and workers share. Internal: import `quasipath`."""
