"""The third step: from a table in the user's names and types to records. Every source with columns takes it."""
