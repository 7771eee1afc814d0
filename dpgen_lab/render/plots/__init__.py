"""Charts. Importing these modules loads matplotlib, so it is left until a chart is wanted."""
