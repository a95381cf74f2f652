"""From text to typed rows, under formats that are proven on every value."""
