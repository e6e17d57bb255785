"""The four steps of the method, as array code for any backend."""
