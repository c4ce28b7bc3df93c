"""Today's order from a forecast, and its backtest. docs/orders.md has the method."""
