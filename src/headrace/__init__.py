"""Planning for a hydropower producer: scenarios, water values, bids and hedges."""
