"""Newton steps on the lifted form."""
