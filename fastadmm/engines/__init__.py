"""The iterations that the methods share: they own the kernels, and tune them between bursts."""
