"""The table of water values by date and level: where it is read, and how far it can be trusted."""
