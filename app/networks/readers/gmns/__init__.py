"""Networks in the General Modeling Network Specification, and its GMNS Plus spelling."""
