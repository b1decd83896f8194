"""Fitting the sizes that a log's requests carry."""
