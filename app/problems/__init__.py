"""One file per kind of request: schema in, solver called, schema out."""
