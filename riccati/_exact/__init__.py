"""How the exact flow keeps its digits. Start with `checked`, which uses the rest."""
