"""The distributed transform: its layout, its exchange between ranks, and its two engines."""
