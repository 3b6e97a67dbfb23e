"""One reader for every table that a person makes: runs, results by hand, test data, matrices and points."""
