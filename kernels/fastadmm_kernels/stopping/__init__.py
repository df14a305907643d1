"""The residuals and relative errors that end a run."""
