"""Any supported file to a typed table."""
