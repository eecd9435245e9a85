"""`Game` and its constructors, which join players to solvers and to a view."""
