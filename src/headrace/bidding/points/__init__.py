"""Where a curve has its points, and its volumes where no scenario decides."""
