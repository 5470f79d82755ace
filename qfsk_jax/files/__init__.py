"""Reading users' tables and arrays, and writing results."""
