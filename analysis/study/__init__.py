"""From a table of recordings to the results of a study."""
