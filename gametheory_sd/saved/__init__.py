"""Saved solutions: the format and its reader, the writer, and the audit of what a file claims.

docs/reference/file-formats.md has the format. Files of every past version must stay readable.
`io.solutions` joins these to files, to tables and to the models.
"""
