"""Mirror descent with memory."""
