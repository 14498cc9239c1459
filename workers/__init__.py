"""The RQ worker, and the task that runs any registered problem."""
