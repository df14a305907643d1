"""What steers every method: scaling, stopping, penalties and certificates."""
