"""What the views of a chip share: its state, its wells, and the values and colours of its cells."""
