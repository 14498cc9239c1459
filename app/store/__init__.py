"""Networks, jobs and results in Redis."""
