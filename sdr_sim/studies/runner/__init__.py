"""Runs a study's trials on local cores or a cluster, and keeps each result as it comes."""
