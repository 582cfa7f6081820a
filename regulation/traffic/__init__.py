"""The trains ahead, and the green wave behind them."""
