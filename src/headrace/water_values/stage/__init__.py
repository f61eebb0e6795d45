"""One stage of the year as a programme, and the ways to solve it."""
