"""Last room: results as CSV, tables and figures."""
