"""Raw pointers, threads, deadlines and single passes over vectors."""
