"""The network as immutable arrays, and the ways to make one."""
