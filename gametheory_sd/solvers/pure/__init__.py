"""The search for a test that does not randomise. It only proposes, and nature proves the size."""
