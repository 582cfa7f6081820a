"""Energy-efficient driving of high-speed trains."""
