"""Files as text and as plain data: decoding, parsing, gathering faults, and writing whole."""
