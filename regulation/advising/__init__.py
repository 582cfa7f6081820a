"""What a driver and a control room are told."""
