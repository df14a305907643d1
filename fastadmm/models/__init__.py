"""Named problems. Each checks its input, states a problem and unpacks the answer."""
