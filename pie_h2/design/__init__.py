"""The choices: units, degrees, gains, the search and the diagnosis of a failure."""
