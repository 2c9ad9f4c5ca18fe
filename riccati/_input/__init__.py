"""All that reads a user's objects. What it cannot tell for sure, it refuses."""
