"""Raw data, trials, averages, covariances and components, both ways."""
