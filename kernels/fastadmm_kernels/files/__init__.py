"""The parsers of MPS and LP files."""
