"""The parts that views are built from. Each shows text from files as text, and none waits for a disk."""
