"""Dynamic traffic plans on the cell-transmission model, after Calafiore, Ghirardi and Rizzo (2020)."""
