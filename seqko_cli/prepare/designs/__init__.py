"""Designs that the user has not named, recognised by their values first and their names second."""
