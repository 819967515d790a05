"""From the results that a workshop stores to what the report says of each."""
